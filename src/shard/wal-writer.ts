import { lengthOf, type Pieces } from '../codec/bytes.js';
import { replaceFile, type Folder, type WritableFile } from '../io/folder.js';
import {
  encodeFrameHeader,
  FRAME_HEADER_BYTES,
  SEGMENT_HEADER_BYTES,
  segmentHeader,
  segmentName,
} from './wal-format.js';

/** Recovery reads a segment whole. */
const SEGMENT_BYTES = 64 * 1024 * 1024;

export const createSegment = (folder: Folder, segment: number): Promise<void> =>
  replaceFile(folder, segmentName(segment), segmentHeader(segment));

/** Appends to the write-ahead log. One call at a time. After a failed write it can go on; after a failed sync it must not. */
export class WalWriter {
  segment: number;
  readonly #folder: Folder;
  /** Null while the segment may hold something beyond `#length`. */
  #file: WritableFile | null = null;
  #length: number;
  #syncedLength = 0;

  constructor(folder: Folder, segment: number, validBytes: number) {
    this.#folder = folder;
    this.segment = segment;
    this.#length = validBytes;
  }

  /** Cuts off whatever a crash or a failed write left, and syncs the rest. */
  async open(): Promise<WritableFile> {
    if (this.#file) return this.#file;
    const file = await this.#folder.append(segmentName(this.segment), this.#length);
    await file.sync().catch(async (error: unknown) => {
      await file.close();
      throw error;
    });
    this.#syncedLength = this.#length;
    return (this.#file = file);
  }

  /** When this returns, the payloads are durable. */
  async append(payloads: readonly Pieces[]): Promise<void> {
    if (this.#length >= SEGMENT_BYTES) await this.rotate();
    const file = await this.open();
    await this.#write(file, payloads).catch(async (error: unknown) => {
      // Cut at once, so that a write reported as failed does not come back after a restart.
      await this.open();
      throw error;
    });
    await file.sync();
    this.#syncedLength = this.#length;
    // The payloads are safe whether or not the note of it can be written.
    await this.#write(file, [[]]).catch(() => {});
  }

  async rotate(): Promise<void> {
    await (await this.open()).sync();
    await createSegment(this.#folder, this.segment + 1);
    const closed = this.close();
    this.segment++;
    this.#length = SEGMENT_HEADER_BYTES;
    await closed;
  }

  async close(): Promise<void> {
    const file = this.#file;
    this.#file = null;
    await file?.close();
  }

  async #write(file: WritableFile, payloads: readonly Pieces[]): Promise<void> {
    let end = this.#length;
    const pieces = payloads.flatMap((payload) => {
      const header = encodeFrameHeader(payload, end, this.#syncedLength);
      end += FRAME_HEADER_BYTES + lengthOf(payload);
      return [header, ...payload];
    });
    await file.write(pieces).catch(async (error: unknown) => {
      await this.close();
      throw error;
    });
    this.#length = end;
  }
}
