/**
 * The registers of a HyperLogLog, stored in one of two forms:
 *
 *   LISTED  a blob with a byte for each register in use: the zeros before it * 8 + its rank. A rank above 7 is given as
 *           0 and follows in a byte of its own; 31 zeros stand alone, with no register after them.
 *   CODED   all of them, Huffman-coded (blob)
 */
import type { ByteReader, ByteWriter } from '../codec/bytes.js';
import { kernel, loadEncoded, pieceSymbols, storeEncoded } from '../codec/codec-kernel.js';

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

const raised = new Uint8Array(kernel.memory, kernel.REGISTERS, REGISTERS);

function raiseToSymbols(registers: Uint8Array): void {
  raised.set(registers);
  kernel.raiseToSymbols();
  registers.set(raised);
}

export function encodeRegisters(out: ByteWriter, registers: Uint8Array): void {
  pieceSymbols.set(registers);
  const listBytes = kernel.listRegisters(LISTED_BYTES);
  out.byte(listBytes >= 0 ? LISTED : CODED);
  storeEncoded(out, listBytes >= 0 ? listBytes : kernel.encodeSymbols(REGISTERS));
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
    if (byte >>> 3 !== LONGEST_GAP) {
      const rank = byte & HIGHEST_INLINE_RANK || bytes[at++];
      if (rank > registers[register]) registers[register] = rank;
      register++;
    }
  }
}
