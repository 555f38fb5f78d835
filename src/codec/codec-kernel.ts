/** The way into kernels/codec.ts, which works on one piece of a column at a time. Each piece is stored as a blob. */
import type { ByteReader, ByteWriter } from './bytes.js';
import { CODEC_IMAGE } from './kernel-images.js';
import { loadKernel } from './kernel.js';

type Addresses = Readonly<
  Record<'ENCODED' | 'VALUES' | 'EXCEPTIONS' | 'SYMBOLS' | 'REGISTERS' | 'PIECE_VALUES' | 'PIECE_SYMBOLS', number>
>;

export const kernel = loadKernel<
  Addresses & {
    encodeIntegers(count: number): number;
    decodeIntegers(count: number): void;
    scaleUp(count: number, power: number): number;
    scaleDown(count: number, power: number): void;
    encodeSymbols(count: number): number;
    decodeSymbols(count: number): void;
    raiseToSymbols(): void;
    listRegisters(limit: number): number;
  }
>(CODEC_IMAGE);

export const pieceValues = new Float64Array(kernel.memory, kernel.VALUES, kernel.PIECE_VALUES);
export const pieceExceptions = new Uint16Array(kernel.memory, kernel.EXCEPTIONS, kernel.PIECE_VALUES);
export const pieceSymbols = new Uint8Array(kernel.memory, kernel.SYMBOLS, kernel.PIECE_SYMBOLS);
const encoded = new Uint8Array(kernel.memory, kernel.ENCODED);

export const storeEncoded = (out: ByteWriter, length: number): void => out.blob(encoded, 0, length);

export const loadEncoded = (input: ByteReader): void => encoded.set(input.blob());

export function forEachPiece<T extends Float64Array | Uint8Array>(
  items: T,
  size: number,
  visit: (piece: T) => void,
): void {
  if (items.length > 0 && items.length <= size) return visit(items);
  for (let from = 0; from < items.length; from += size) visit(items.subarray(from, from + size) as T);
}
