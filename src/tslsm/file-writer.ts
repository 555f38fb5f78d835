/**
 * A table file is extents end to end, each followed by its checksum, and then a sealed footer:
 *
 *   file id | each extent's length (integer list) | for each section, which extent is its directory (integer list)
 */
import { ByteWriter } from '../codec/bytes.js';
import { writeIntegerList } from '../codec/integers.js';
import type { WritableFile } from '../io/folder.js';
import { seal } from '../model/sealed-file.js';
import { extentChecksum } from './format.js';

const WRITE_BYTES = 1024 * 1024;

export class FileWriter {
  readonly id: number;
  sizeBytes = 0;
  readonly #file: WritableFile;
  readonly #unwritten = new ByteWriter();
  readonly #extentLengths: number[] = [];
  readonly #directories: number[] = [];

  constructor(id: number, file: WritableFile) {
    this.id = id;
    this.#file = file;
  }

  /** Returns the extent's offset. */
  addExtent(bytes: Uint8Array): number {
    const offset = this.sizeBytes;
    const before = this.#unwritten.length;
    this.#unwritten.bytes(bytes);
    this.#unwritten.uint32(extentChecksum(bytes, this.id, offset));
    this.sizeBytes += this.#unwritten.length - before;
    this.#extentLengths.push(bytes.length);
    return offset;
  }

  /** Returns the section's index. */
  addDirectory(bytes: Uint8Array): number {
    this.addExtent(bytes);
    return this.#directories.push(this.#extentLengths.length - 1) - 1;
  }

  /** Writes what has gathered, if that is enough to be worth it. */
  async drain(): Promise<void> {
    if (this.#unwritten.length < WRITE_BYTES) return;
    await this.#file.write([this.#unwritten.written()]);
    this.#unwritten.length = 0;
  }

  async finish(): Promise<void> {
    const body = new ByteWriter();
    body.varint(this.id);
    writeIntegerList(body, this.#extentLengths);
    writeIntegerList(body, this.#directories);
    const footer = seal('VRVT', body.written());
    this.sizeBytes += footer.length;
    await this.#file.write([this.#unwritten.written(), footer]);
    await this.#file.sync();
  }
}
