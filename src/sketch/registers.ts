/**
 * The registers of a HyperLogLog, stored in one of two forms:
 *
 *   LISTED  a blob with a byte for each register in use: the zeros before it * 8 + its rank. A rank above 7 is given as
 *           0 and follows in a byte of its own; 31 zeros stand alone, with no register after them.
 *   CODED   all of them, Huffman-coded (blob)
 */
import { ByteWriter, type ByteReader } from '../codec/bytes.js';
import { kernel, loadEncoded, pieceMaxima, pieceSymbols, storeEncoded } from '../codec/codec-kernel.js';

/** 16,384 registers: a standard error of 0.81%. */
export const PRECISION_BITS = 14;
export const REGISTERS = 1 << PRECISION_BITS;

const LISTED = 0;
const CODED = 1;
/** Up to here a list is at most a third larger than the code, and several times quicker. */
const LISTED_BYTES = 4096;
const LONGEST_GAP = 31;
const HIGHEST_INLINE_RANK = 7;

export const registerOf = (hash: number): number => hash >>> (32 - PRECISION_BITS);

export function raise(registers: Uint8Array, register: number, rank: number): void {
  if (rank > registers[register]) registers[register] = rank;
}

export function mergeRegisters(registers: Uint8Array, others: ArrayLike<number>): void {
  pieceSymbols.set(others);
  raiseToSymbols(registers);
}

function raiseToSymbols(registers: Uint8Array): void {
  pieceMaxima.set(registers);
  kernel.raiseToSymbols(REGISTERS);
  registers.set(pieceMaxima.subarray(0, REGISTERS));
}

const used = new Uint16Array(REGISTERS + 1);
const list = new ByteWriter();

export function encodeRegisters(out: ByteWriter, registers: Uint8Array): void {
  const count = findUsed(registers);
  if (count <= LISTED_BYTES) {
    out.byte(LISTED);
    return out.blob(listUsed(registers, count));
  }
  out.byte(CODED);
  pieceSymbols.set(registers);
  storeEncoded(out, kernel.encodeSymbols(REGISTERS));
}

/** Fills `used`, with no branch to mispredict. */
function findUsed(registers: Uint8Array): number {
  let count = 0;
  for (let register = 0; register < REGISTERS; register++) {
    used[count] = register;
    count += -registers[register] >>> 31;
  }
  return count;
}

function listUsed(registers: Uint8Array, count: number): Uint8Array {
  list.length = 0;
  for (let place = 0, next = 0; place < count; next = used[place++] + 1) {
    const rank = registers[used[place]];
    let gap = used[place] - next;
    for (; gap >= LONGEST_GAP; gap -= LONGEST_GAP) list.byte(LONGEST_GAP << 3);
    list.byte((gap << 3) | (rank > HIGHEST_INLINE_RANK ? 0 : rank));
    if (rank > HIGHEST_INLINE_RANK) list.byte(rank);
  }
  return list.written();
}

export function mergeEncodedRegisters(registers: Uint8Array, input: ByteReader): void {
  if (input.byte() === LISTED) return mergeList(registers, input.blob());
  loadEncoded(input);
  kernel.decodeSymbols(REGISTERS);
  raiseToSymbols(registers);
}

function mergeList(registers: Uint8Array, bytes: Uint8Array): void {
  for (let at = 0, register = 0; at < bytes.length;) {
    const byte = bytes[at++];
    register += byte >>> 3;
    if (byte >>> 3 !== LONGEST_GAP) raise(registers, register++, byte & HIGHEST_INLINE_RANK || bytes[at++]);
  }
}
