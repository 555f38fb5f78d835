/**
 * Plain data with typed arrays in it, as one buffer that can cross a thread or go to the WAL without another copy:
 *
 *   JSON length (uint32) | JSON | padding | arrays, each padded to a multiple of 8 bytes
 *
 * In the JSON an array stands as {"$": [type, start, length]}, where `start` counts bytes from the first array.
 */
import { fromUtf8, toUtf8, viewOf } from '../codec/bytes.js';

const ARRAY_TYPES = [Uint8Array, Uint32Array, Float64Array] as const;
type PackedArray = Uint8Array | Uint32Array | Float64Array;

const padded = (length: number): number => Math.ceil(length / 8) * 8;

/** `value` may hold no Buffer, whose toJSON would be called. */
export function pack(value: unknown): Uint8Array<ArrayBuffer> {
  const arrays: { bytes: Uint8Array; start: number }[] = [];
  let arrayBytes = 0;
  const json = toUtf8(
    JSON.stringify(value, (_, item: unknown) => {
      if (!ArrayBuffer.isView(item)) return item;
      const start = arrayBytes;
      arrays.push({ bytes: new Uint8Array(item.buffer, item.byteOffset, item.byteLength), start });
      arrayBytes += padded(item.byteLength);
      return { $: [ARRAY_TYPES.findIndex((type) => item instanceof type), start, (item as PackedArray).length] };
    }),
  );
  const base = padded(4 + json.length);
  const packed = new Uint8Array(base + arrayBytes);
  viewOf(packed).setUint32(0, json.length, true);
  packed.set(json, 4);
  for (const { bytes, start } of arrays) packed.set(bytes, base + start);
  return packed;
}

/** The arrays are views of `bytes`, unless those had to be copied to be aligned. */
export function unpack<T>(bytes: Uint8Array): T {
  const packed = bytes.byteOffset % 8 === 0 ? bytes : new Uint8Array(bytes);
  const jsonEnd = 4 + viewOf(packed).getUint32(0, true);
  const base = packed.byteOffset + padded(jsonEnd);
  return JSON.parse(fromUtf8(packed, 4, jsonEnd), (_, item: { $?: [number, number, number] } | null) => {
    if (!item?.$) return item;
    const [type, start, length] = item.$;
    return new ARRAY_TYPES[type](packed.buffer as ArrayBuffer, base + start, length);
  }) as T;
}
