/***
 * How an import knows what it has stored of a file. Each file is a source, whose mark is the length and the digest of the
 * text so far; both are committed with the rows. A file that starts with just that text is the same one, however it is
 * named or compressed by now, and goes on from there.
 */
import { createHash, type Hash } from 'node:crypto';
import type { IngestOptions } from '../../api.js';
import { IMPORT_SOURCE } from '../../shard/commit.js';
import type { Chunks } from './input.js';

/** A file that has grown is known by this many of its earlier lengths too. */
const EARLIER_ENDS = 12;
const HEAD_BYTES = 256;

export interface StoredSource {
  readonly name: string;
  readonly offset: number;
  readonly mark: string;
}

const digestOf = (hash: Hash): string => hash.copy().digest('hex').slice(0, 32);

export class Bookmark {
  /** The offset of the next record. */
  offset = 0;
  /** Of the text that is stored. */
  length = 0;
  /** The file is an earlier state of one that has been stored further. */
  isOvertaken = false;
  #name: string | null = null;
  #hash = createHash('sha256');
  #earlierEnds: string[] = [];
  readonly #family: string;
  readonly #alike: readonly StoredSource[];

  /** Only the sources of files with the same first line and table need be compared. */
  constructor(head: Buffer, table: string | undefined, sources: readonly StoredSource[]) {
    const [firstLine] = head.toString('latin1', 0, HEAD_BYTES).split(/[\r\n]/);
    this.#family = `${IMPORT_SOURCE}${digestOf(createHash('sha256').update(JSON.stringify([table, firstLine]))).slice(0, 12)}:`;
    this.#alike = sources.filter(({ name, mark }) => name.startsWith(this.#family) && /^\d+:\w+/.test(mark));
  }

  /** Reads the text as far as any source may have it, and takes up the one that has the most of it. */
  async find(text: () => Chunks): Promise<void> {
    const ends = this.#alike
      .flatMap((source) =>
        source.mark.split(' ').map((end, age) => ({ source, age, length: parseInt(end), digest: end.split(':')[1] })),
      )
      .sort((a, b) => b.length - a.length);
    const hash = createHash('sha256');
    let [read, overtakenAt] = [0, -1];
    for await (let chunk of ends.length > 0 ? text() : []) {
      for (let end; (end = ends.at(-1)) && end.length <= read + chunk.length; ends.pop()) {
        hash.update(chunk.subarray(0, end.length - read));
        [chunk, read] = [chunk.subarray(end.length - read), end.length];
        if (digestOf(hash) !== end.digest) continue;
        if (end.age > 0) overtakenAt = read;
        if (end.age > 0) continue;
        [this.#name, this.offset, this.length, this.#hash] = [
          end.source.name,
          end.source.offset + 1,
          read,
          hash.copy(),
        ];
        this.#earlierEnds = end.source.mark.split(' ').slice(0, EARLIER_ENDS);
      }
      hash.update(chunk);
      read += chunk.length;
      if (ends.length === 0 && read > overtakenAt) return;
    }
    this.isOvertaken = overtakenAt === read;
  }

  /** The options of the write that holds the next bytes of the text. */
  next(bytes: Buffer): Required<Pick<IngestOptions, 'source' | 'offset' | 'mark'>> {
    const digest = digestOf(this.#hash.update(bytes));
    this.length += bytes.length;
    // Named by its first piece, so that two imports of one file at once are one source, and those of two files are not.
    for (let copy = 1; this.#name === null; copy++) {
      const name = `${this.#family}${digest.slice(0, 12)}:${copy}`;
      if (!this.#alike.some((source) => source.name === name)) this.#name = name;
    }
    return {
      source: this.#name,
      offset: this.offset,
      mark: [`${this.length}:${digest}`, ...this.#earlierEnds].join(' '),
    };
  }
}
