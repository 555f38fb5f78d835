import { sequence } from '../codec/arrays.js';
import { BitWriter } from '../codec/bits.js';
import { ByteWriter } from '../codec/bytes.js';
import { buildPerfectHash, LINE_BYTES } from './bbhash.js';
import { MutableSketch } from './mutable-sketch.js';
import { GROUP_TOKENS, SIGNATURE_BITS, signatureOf, WIDTH_BITS } from './sketch-format.js';
import { listBytes, mergeSpills, spill, type TokenLists } from './token-lists.js';

const MUTABLE_BYTES = 32 * 1024 * 1024;

/** Builds an immutable sketch. The mutable one is spilled to a form about ten times smaller whenever it is full. */
export class SketchWriter {
  readonly #capBytes: number;
  readonly #spills: TokenLists[] = [];
  #mutable = new MutableSketch();

  constructor(capBytes = MUTABLE_BYTES) {
    this.#capBytes = capBytes;
  }

  /** The sketch to add the next posting's tokens to. */
  next(): MutableSketch {
    if (this.#mutable.sizeBytes > this.#capBytes) {
      this.#spills.push(spill(this.#mutable));
      this.#mutable = new MutableSketch();
    }
    return this.#mutable;
  }

  finish(): Uint8Array {
    return encodeSketch(mergeSpills([...this.#spills, spill(this.#mutable)]));
  }
}

function encodeSketch({ fingerprints, listNumbers, lists }: TokenLists): Uint8Array {
  const references = new Uint32Array(lists.size);
  for (const number of listNumbers) references[number]++;
  const byRank = sequence(lists.size).sort((a, b) => references[b] - references[a]);
  const rankOf = new Uint32Array(lists.size);
  byRank.forEach((number, rank) => (rankOf[number] = rank));

  const { levels, keyByNumber } = buildPerfectHash(fingerprints);
  const [signatures, widths, ranks] = [new BitWriter(), new BitWriter(), new BitWriter()];
  const groups = new ByteWriter();
  for (let first = 0; first < keyByNumber.length; first += GROUP_TOKENS) {
    groups.uint32(ranks.lengthBits);
    const members = keyByNumber.subarray(first, first + GROUP_TOKENS);
    for (const token of members) {
      const code = rankOf[listNumbers[token]] + 1;
      const width = 31 - Math.clz32(code);
      signatures.write(signatureOf(fingerprints[token]), SIGNATURE_BITS);
      widths.write(width, WIDTH_BITS);
      ranks.write(code - (1 << width), width);
    }
    for (let spare = members.length; spare < GROUP_TOKENS; spare++) widths.write(0, WIDTH_BITS);
    groups.bytes(widths.take());
  }

  const out = new ByteWriter();
  const rankBytes = ranks.take();
  const header = [fingerprints.length, lists.size, rankBytes.length, levels.length];
  for (const number of [...header, ...levels.map(({ length }) => length / LINE_BYTES)]) out.varint(number);
  for (const part of [...levels, signatures.take(), groups.written(), rankBytes]) out.bytes(part);
  let offset = 0;
  out.uint32(offset);
  for (const number of byRank) out.uint32((offset += lists.offsetOf(number + 1) - lists.offsetOf(number)));
  for (const number of byRank) out.bytes(listBytes(lists, number));
  return out.written();
}
