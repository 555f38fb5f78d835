import { randomInt } from 'node:crypto';
import { withRoom } from './arrays.js';
import { ByteWriter, fromUtf8, toUtf8, viewOf } from './bytes.js';

/** Hashes never reach the disk, so each process may have its own: input cannot be prepared to collide. */
const SEED = randomInt(2 ** 31);

export function mixHash(hash: number, word: number): number {
  const mixed = Math.imul(hash ^ word, 0x9e3779b1);
  return mixed ^ (mixed >>> 15);
}

export const finishHash = (hash: number): number => mixHash(hash, SEED);

export function hashBytes(view: DataView, start: number, end: number): number {
  let hash = SEED ^ (end - start);
  let at = start;
  for (; at + 4 <= end; at += 4) hash = mixHash(hash, view.getInt32(at, true));
  for (; at < end; at++) hash = mixHash(hash, view.getUint8(at));
  return finishHash(hash);
}

export function equalBytes(a: DataView, aStart: number, b: DataView, bStart: number, length: number): boolean {
  let i = 0;
  for (; i + 4 <= length; i += 4) if (a.getInt32(aStart + i, true) !== b.getInt32(bStart + i, true)) return false;
  for (; i < length; i++) if (a.getUint8(aStart + i) !== b.getUint8(bStart + i)) return false;
  return true;
}

/** Numbers distinct byte strings 0, 1, 2… in the order they are added. Open addressing; no object per entry. */
export class ByteTable {
  size = 0;
  /** The length of the longest entry. */
  longest = 0;
  readonly #heap = new ByteWriter();
  #offsets = new Uint32Array(8);
  #hashes = new Int32Array(8);
  /** An entry's number plus one, or zero if free. At most half are taken. */
  #slots = new Int32Array(16);

  get sizeBytes(): number {
    return this.#heap.buffer.length + this.#offsets.byteLength + this.#hashes.byteLength + this.#slots.byteLength;
  }

  /** The entry's number, or -1. */
  find(view: DataView, start: number, end: number): number {
    return this.#slots[this.#slotOf(view, start, end, hashBytes(view, start, end))] - 1;
  }

  findText(text: string): number {
    const bytes = toUtf8(text);
    return this.find(viewOf(bytes), 0, bytes.length);
  }

  internText(text: string): number {
    const bytes = toUtf8(text);
    return this.intern(bytes, viewOf(bytes), 0, bytes.length);
  }

  /** The entry's number, after adding it if it is new. `view` and `bytes` show the same memory. */
  intern(bytes: Uint8Array, view: DataView, start: number, end: number): number {
    const hash = hashBytes(view, start, end);
    const slot = this.#slotOf(view, start, end, hash);
    if (this.#slots[slot] !== 0) return this.#slots[slot] - 1;

    const entry = this.size++;
    this.longest = Math.max(this.longest, end - start);
    this.#heap.bytes(bytes, start, end);
    this.#offsets = withRoom(this.#offsets, entry + 2);
    this.#offsets[entry + 1] = this.#heap.length;
    this.#hashes = withRoom(this.#hashes, entry + 1);
    this.#hashes[entry] = hash;
    this.#slots[slot] = entry + 1;
    if (this.size * 2 > this.#slots.length) this.#slots = spreadSlots(this.#hashes, this.size, this.#slots.length * 2);
    return entry;
  }

  /** Like `intern`, for an entry of another table. */
  internFrom(other: ByteTable, entry: number): number {
    return this.intern(other.#heap.buffer, other.#heap.view, other.#offsets[entry], other.#offsets[entry + 1]);
  }

  holds(entry: number, view: DataView, start: number, end: number): boolean {
    const offset = this.#offsets[entry];
    return (
      this.#offsets[entry + 1] - offset === end - start && equalBytes(this.#heap.view, offset, view, start, end - start)
    );
  }

  /** All entries end to end; entry i lies from `offsetOf(i)` to `offsetOf(i + 1)`. */
  heap(): Uint8Array {
    return this.#heap.written();
  }

  /** As `hashBytes` gives it. */
  hashOf(entry: number): number {
    return this.#hashes[entry];
  }

  offsetOf(entry: number): number {
    return this.#offsets[entry];
  }

  textOf(entry: number): string {
    return fromUtf8(this.#heap.buffer, this.#offsets[entry], this.#offsets[entry + 1]);
  }

  #slotOf(view: DataView, start: number, end: number, hash: number): number {
    const mask = this.#slots.length - 1;
    for (let slot = hash & mask; ; slot = (slot + 1) & mask) {
      const entry = this.#slots[slot] - 1;
      if (entry < 0 || (this.#hashes[entry] === hash && this.holds(entry, view, start, end))) return slot;
    }
  }
}

/** A linear-probing table of `slotCount` slots (a power of two), holding each entry's number plus one. */
export function spreadSlots(hashes: Int32Array, entries: number, slotCount: number): Int32Array<ArrayBuffer> {
  const slots = new Int32Array(slotCount);
  for (let entry = 0; entry < entries; entry++) {
    let slot = hashes[entry] & (slotCount - 1);
    while (slots[slot] !== 0) slot = (slot + 1) & (slotCount - 1);
    slots[slot] = entry + 1;
  }
  return slots;
}
