import type { Pieces } from '../codec/bytes.js';
import { messageOf, VarveError } from '../model/errors.js';

/**
 * A flat folder of files: the engine's only way to storage. Failures are VarveErrors that name the file, with the
 * code `sync_failed` for a failed sync and `storage_error` otherwise.
 */
export interface Folder {
  /** How a file is named in messages. */
  pathOf(name: string): string;
  /** Every file's size by its name. */
  list(): Promise<Map<string, number>>;
  /** Opens a file for appending, after cutting it to `length` bytes. Creates it if it is missing. */
  append(name: string, length: number): Promise<WritableFile>;
  /** Fewer bytes come back if the file ends sooner. */
  read(name: string, position: number, length: number): Promise<Uint8Array>;
  /** Atomic; replaces `to`. */
  rename(from: string, to: string): Promise<void>;
  /** Does nothing if the file is missing. */
  remove(name: string): Promise<void>;
  /** Makes creations, renames and removals durable. */
  sync(): Promise<void>;
  /** Takes the folder for this holder alone, until `close` or the death of the process. */
  lock(): Promise<void>;
  close(): Promise<void>;
}

export interface WritableFile {
  /** On failure, any part of the bytes may have been written. */
  write(pieces: Pieces): Promise<void>;
  sync(): Promise<void>;
  close(): Promise<void>;
}

const TEMPORARY_SUFFIX = '.tmp';

/** Writes and syncs a new file. Its name is durable once the folder is synced. */
export async function writeFile(folder: Folder, name: string, bytes: Uint8Array): Promise<void> {
  const file = await folder.append(name, 0);
  try {
    await file.write([bytes]);
    await file.sync();
  } finally {
    await file.close();
  }
}

/**
 * Makes `name` hold these bytes, durably, or leaves it as it was. From the rename on, a failure leaves it unknown
 * which of the two a crash would show, so it counts as a failed sync.
 */
export async function replaceFile(folder: Folder, name: string, bytes: Uint8Array): Promise<void> {
  await writeFile(folder, name + TEMPORARY_SUFFIX, bytes);
  try {
    await folder.rename(name + TEMPORARY_SUFFIX, name);
    await folder.sync();
  } catch (error) {
    throw new VarveError('sync_failed', messageOf(error), {}, error);
  }
}
