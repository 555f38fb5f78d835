/** Safe integers whose range is under 2^52, in pieces that kernels/integers.ts lays out. The reader must know the count. */
import type { ByteReader, ByteWriter } from './bytes.js';
import { forEachPiece, kernel, loadEncoded, pieceValues, storeEncoded } from './codec-kernel.js';

export function encodeIntegers(out: ByteWriter, values: Float64Array): void {
  forEachPiece(values, kernel.PIECE_VALUES, (piece) => {
    pieceValues.set(piece);
    storeEncoded(out, kernel.encodeIntegers(piece.length));
  });
}

/** Fills and returns `into`. Each integer is divided by `power`. */
export function decodeIntegers(input: ByteReader, into: Float64Array, power = 1): Float64Array {
  forEachPiece(into, kernel.PIECE_VALUES, (piece) => {
    loadEncoded(input);
    kernel.decodeIntegers(piece.length);
    if (power !== 1) kernel.scaleDown(piece.length, power);
    piece.set(pieceValues.subarray(0, piece.length));
  });
  return into;
}

/** Integers preceded by their count. */
export function writeIntegerList(out: ByteWriter, values: ArrayLike<number>): void {
  out.varint(values.length);
  encodeIntegers(out, values instanceof Float64Array ? values : new Float64Array(values));
}

export function readIntegerList(input: ByteReader): Float64Array {
  return decodeIntegers(input, new Float64Array(input.varint()));
}
