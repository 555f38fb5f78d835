import { toUtf8, type ByteReader, type ByteWriter } from '../codec/bytes.js';
import { cellEnd, cellStart } from '../codec/cells.js';
import { readIntegerList, writeIntegerList } from '../codec/integers.js';
import { estimateCardinality } from './cardinality.js';
import { murmur2 } from './murmur2.js';
import { unanswerable, type Answer, type Question, type Samples, type State } from './state.js';

/** 16,384 registers: a standard error of 0.81%. */
export const PRECISION_BITS = 14;
const REGISTERS = 1 << PRECISION_BITS;
/** Up to here, the sparse set is no larger than the registers. */
const SPARSE_ENTRIES = 1024;
const RANKS = 128;

/** The passes of `hyperloglog-lite`: one picks the register, one the rank, one more only if that gave zero. */
const REGISTER_SEED = 0;
const RANK_SEED = 8;
const FURTHER_RANK_SEED = 4;

const SPARSE = 0;
const DENSE = 1;

/**
 * Counts distinct values, with registers equal to those of `hyperloglog-lite` for the same input. While sparse it
 * keeps each value's whole register hash with its rank, so small counts are exact but for a 32-bit collision.
 * A number counts as its shortest decimal text.
 */
export class HyperLogLog implements State {
  /** Each entry is register hash * 128 + rank. */
  readonly #sparse = new Set<number>();
  #registers: Uint8Array | null = null;

  get sizeBytes(): number {
    return 256 + 40 * this.#sparse.size + (this.#registers?.length ?? 0);
  }

  /** The registers in the order and meaning of the package's `output().buckets`. */
  registers(): Uint8Array {
    const registers = this.#registers?.slice() ?? new Uint8Array(REGISTERS);
    for (const entry of this.#sparse) raise(registers, Math.floor(entry / RANKS), entry % RANKS);
    return registers;
  }

  mergeRegisters(other: ArrayLike<number>): void {
    const registers = this.#toDense();
    for (let index = 0; index < REGISTERS; index++)
      if (other[index] > registers[index]) registers[index] = other[index];
  }

  add({ values, heap }: Samples, from: number, to: number): void {
    let previous = NaN;
    for (let row = from; row < to; row++) {
      const value = values[row];
      if (value === previous || Number.isNaN(value)) continue;
      previous = value;
      if (heap) {
        this.#addBytes(heap, cellStart(value), cellEnd(value));
      } else {
        const text = toUtf8(String(value));
        this.#addBytes(text, 0, text.length);
      }
    }
  }

  merge(other: this): void {
    if (other.#registers) this.mergeRegisters(other.#registers);
    for (const entry of other.#sparse) this.#addEntry(entry);
  }

  encode(out: ByteWriter): void {
    out.byte(this.#registers ? DENSE : SPARSE);
    writeIntegerList(out, this.#registers ?? Float64Array.from(this.#sparse).sort());
  }

  mergeEncoded(input: ByteReader): void {
    if (input.byte() === DENSE) this.mergeRegisters(readIntegerList(input));
    else for (const entry of readIntegerList(input)) this.#addEntry(entry);
  }

  finish(question: Question): Answer {
    if (question.ask !== 'distinct') return unanswerable('distinct', question);
    return this.#registers ? Math.round(estimateCardinality(this.#registers)) : this.#sparse.size;
  }

  #addBytes(bytes: Uint8Array, start: number, end: number): void {
    const hash = murmur2(bytes, start, end, REGISTER_SEED);
    let zeros = trailingZeros(murmur2(bytes, start, end, RANK_SEED));
    if (zeros === 32) zeros += trailingZeros(murmur2(bytes, start, end, FURTHER_RANK_SEED));
    if (this.#registers) raise(this.#registers, hash, zeros + 1);
    else this.#addEntry((hash >>> 0) * RANKS + zeros + 1);
  }

  #addEntry(entry: number): void {
    if (this.#registers) raise(this.#registers, Math.floor(entry / RANKS), entry % RANKS);
    else if (this.#sparse.add(entry).size > SPARSE_ENTRIES) this.#toDense();
  }

  #toDense(): Uint8Array {
    this.#registers ??= this.registers();
    this.#sparse.clear();
    return this.#registers;
  }
}

const trailingZeros = (word: number): number => (word === 0 ? 32 : 31 - Math.clz32(word & -word));

function raise(registers: Uint8Array, hash: number, rank: number): void {
  const index = hash >>> (32 - PRECISION_BITS);
  if (rank > registers[index]) registers[index] = rank;
}
