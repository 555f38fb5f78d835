/**
 * One column of one block. The reader must know the block's row count.
 *
 *   flags (byte) | if SPARSE, the rows that have a value (integer list) | the values (numbers or strings)
 */
import type { ByteReader, ByteWriter } from './bytes.js';
import type { Vector } from './cells.js';
import { readIntegerList, writeIntegerList } from './integers.js';
import { decodeNumbers, encodeNumbers } from './numbers.js';
import { decodeStrings, encodeStrings } from './strings.js';

const SPARSE = 1;
const STRINGS = 2;

/** `rows` says which rows the vector's values belong to; null stands for all. No value is NaN. */
export function encodeChunk(out: ByteWriter, vector: Vector, rows: Uint32Array | null, compress: boolean): void {
  out.byte((rows ? SPARSE : 0) | (vector.heap ? STRINGS : 0));
  if (rows) writeIntegerList(out, rows);
  if (vector.heap) encodeStrings(out, vector.values, vector.heap, compress);
  else encodeNumbers(out, vector.values);
}

/** Fills `into`, which has one item a row, with NaN where a row has no value. */
export function decodeChunk(input: ByteReader, into: Float64Array): Vector {
  const flags = input.byte();
  const rows = flags & SPARSE ? readIntegerList(input) : null;
  const present = rows ? new Float64Array(rows.length) : into;
  let heap: Uint8Array | null = null;
  if (flags & STRINGS) heap = decodeStrings(input, present);
  else decodeNumbers(input, present);
  if (rows) {
    into.fill(NaN);
    for (let i = 0; i < rows.length; i++) into[rows[i]] = present[i];
  }
  return { values: into, heap };
}
