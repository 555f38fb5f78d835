import { ByteReader, joinBytes, viewOf } from '../codec/bytes.js';
import { readIntegerList } from '../codec/integers.js';
import type { Folder } from '../io/folder.js';
import { corruptFile } from '../model/errors.js';
import { TRAILER_BYTES, unseal } from '../model/sealed-file.js';
import type { BlockCache } from './block-cache.js';
import { DecodedChunks } from './decoded-chunks.js';
import { Directory } from './directory.js';
import { CHECKSUM_BYTES, extentChecksum, INDEX_EXTENT_BYTES, tableFileName, type Extent } from './format.js';

/** Most footers are within this, and so take one read. */
const FOOTER_GUESS_BYTES = 16 * 1024;
/** Reading across a gap this small is cheaper than a second read. */
const MAX_GAP_BYTES = 32 * 1024;
const MAX_READ_BYTES = 4 * 1024 * 1024;
/** About how much larger a directory is once parsed. */
const PARSED_DIRECTORY_FACTOR = 16;

interface Footer {
  readonly extents: Extent[];
  readonly directories: Extent[];
}

const endOf = (extent: Extent): number => extent.offset + extent.length + CHECKSUM_BYTES;

/** Reads a table file by ranges. Nothing is returned or cached before its checksum has matched. */
export class TableFile {
  readonly id: number;
  readonly sizeBytes: number;
  readonly #folder: Folder;
  readonly #cache: BlockCache;
  #directories: Extent[] | undefined;

  constructor(id: number, sizeBytes: number, folder: Folder, cache: BlockCache) {
    this.id = id;
    this.sizeBytes = sizeBytes;
    this.#folder = folder;
    this.#cache = cache;
  }

  async directory(section: number): Promise<Directory> {
    const key = `${this.id}/${section}`;
    const cached = this.#cache.get<Directory>(key);
    if (cached) return cached;
    this.#directories ??= (await this.#readFooter()).directories;
    const [bytes] = await this.read([this.#directories[section]]);
    const directory = new Directory(bytes);
    this.#cache.set(key, directory, bytes.length * PARSED_DIRECTORY_FACTOR);
    return directory;
  }

  async read(extents: readonly Extent[]): Promise<Uint8Array[]> {
    const cached = extents.map((extent) => this.#cache.get<Uint8Array>(this.#keyOf(extent)));
    const missing = extents.filter((_, index) => !cached[index]).sort((a, b) => a.offset - b.offset);
    const loaded = new Map<Extent, Uint8Array>();
    if (missing.length > 0) {
      await this.#load(missing, (extent, bytes) => loaded.set(extent, this.#remember(extent, bytes)));
    }
    return extents.map((extent, index) => cached[index] ?? (loaded.get(extent) as Uint8Array));
  }

  /** Where to find and keep an extent's decoded chunks; null if they are not to be kept yet. */
  decodedChunks(extent: Extent): DecodedChunks | null {
    return DecodedChunks.of(this.#cache, this.#keyOf(extent));
  }

  /** Whether a scan that decodes this much can expect to find it in the cache next time. */
  canKeep(decodedBytes: number): boolean {
    return decodedBytes <= this.#cache.scanCapacityBytes;
  }

  /** A range of a token index, cut short at its end. */
  async readIndex(index: Extent, from: number, length: number): Promise<Uint8Array> {
    const to = Math.min(index.length, from + length);
    const first = Math.floor(from / INDEX_EXTENT_BYTES);
    const extents: Extent[] = [];
    for (let number = first; number * INDEX_EXTENT_BYTES < to; number++) {
      extents.push({
        offset: index.offset + number * (INDEX_EXTENT_BYTES + CHECKSUM_BYTES),
        length: Math.min(INDEX_EXTENT_BYTES, index.length - number * INDEX_EXTENT_BYTES),
      });
    }
    const pieces = await this.read(extents);
    const start = first * INDEX_EXTENT_BYTES;
    return (pieces.length === 1 ? pieces[0] : joinBytes(pieces)).subarray(from - start, to - start);
  }

  /** Checks every byte of the file as it is on disk. `warms` also puts it in the cache. */
  async verify(warms: boolean): Promise<void> {
    const { extents, directories } = await this.#readFooter();
    this.#directories = directories;
    await this.#load(extents, (extent, bytes) => warms && this.#remember(extent, bytes, true));
  }

  #keyOf(extent: Extent): string {
    return `${this.id}:${extent.offset}`;
  }

  #remember(extent: Extent, bytes: Uint8Array, isUnread = false): Uint8Array {
    // A copy, so that the cache holds no more than it counts.
    const copy = bytes.slice();
    this.#cache.set(this.#keyOf(extent), copy, copy.length, isUnread);
    return copy;
  }

  /** `extents` ascend. Neighbours share a read. */
  async #load(extents: readonly Extent[], take: (extent: Extent, bytes: Uint8Array) => unknown): Promise<void> {
    for (let first = 0, end = 1; first < extents.length; first = end++) {
      const { offset } = extents[first];
      const joins = (next: Extent): boolean =>
        next.offset - endOf(extents[end - 1]) <= MAX_GAP_BYTES && endOf(next) - offset <= MAX_READ_BYTES;
      while (end < extents.length && joins(extents[end])) end++;
      const range = await this.#readRange(offset, endOf(extents[end - 1]) - offset);
      for (const extent of extents.slice(first, end)) {
        const start = extent.offset - offset;
        const bytes = range.subarray(start, start + extent.length);
        if (extentChecksum(bytes, this.id, extent.offset) !== viewOf(range).getUint32(start + extent.length, true)) {
          throw corruptFile(this.#path, `the checksum of bytes ${extent.offset} to ${endOf(extent)} does not match`);
        }
        take(extent, bytes);
      }
    }
  }

  async #readFooter(): Promise<Footer> {
    const readTail = (length: number): Promise<Uint8Array> => this.#readRange(this.sizeBytes - length, length);
    const tail = await readTail(Math.min(FOOTER_GUESS_BYTES, this.sizeBytes));
    const length = viewOf(tail).getUint32(tail.length - TRAILER_BYTES, true) + TRAILER_BYTES;
    if (length > this.sizeBytes) throw corruptFile(this.#path, 'its footer is longer than the file');
    const sealed = length <= tail.length ? tail.subarray(-length) : await readTail(length);
    const input = new ByteReader(unseal('VRVT', sealed, this.#path));
    if (input.varint() !== this.id) throw corruptFile(this.#path, 'it was written under another name');
    const extents: Extent[] = [];
    for (const extentLength of readIntegerList(input)) {
      extents.push({ offset: extents.length === 0 ? 0 : endOf(extents[extents.length - 1]), length: extentLength });
    }
    return { extents, directories: Array.from(readIntegerList(input), (extent) => extents[extent]) };
  }

  async #readRange(position: number, length: number): Promise<Uint8Array> {
    const bytes = await this.#folder.read(tableFileName(this.id), position, length);
    if (bytes.length < length) throw corruptFile(this.#path, 'it is cut short');
    return bytes;
  }

  get #path(): string {
    return this.#folder.pathOf(tableFileName(this.id));
  }
}
