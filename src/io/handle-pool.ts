import { open, type FileHandle } from 'node:fs/promises';

interface Entry {
  readonly handle: Promise<FileHandle>;
  users: number;
}

/** Keeps recently read files open, up to a limit. A file stays open while a read is using it. */
export class HandlePool {
  readonly #capacity: number;
  /** Least recently used first. */
  readonly #entries = new Map<string, Entry>();

  constructor(capacity: number) {
    this.#capacity = capacity;
  }

  async use<T>(path: string, read: (handle: FileHandle) => Promise<T>): Promise<T> {
    const entry = this.#entries.get(path) ?? { handle: open(path, 'r'), users: 0 };
    this.#entries.delete(path);
    this.#entries.set(path, entry);
    entry.users++;
    try {
      return await read(await entry.handle);
    } catch (error) {
      if (this.#entries.get(path) === entry) this.#entries.delete(path);
      throw error;
    } finally {
      entry.users--;
      if (this.#entries.get(path) !== entry) await closeIfUnused(entry);
      for (const oldest of this.#entries.keys()) {
        if (this.#entries.size <= this.#capacity) break;
        await this.forget(oldest);
      }
    }
  }

  async forget(path: string): Promise<void> {
    const entry = this.#entries.get(path);
    this.#entries.delete(path);
    if (entry) await closeIfUnused(entry);
  }

  async close(): Promise<void> {
    for (const path of this.#entries.keys()) await this.forget(path);
  }
}

async function closeIfUnused({ handle, users }: Entry): Promise<void> {
  // Failing to open was reported to the reader, and failing to close a file that was only read loses nothing.
  if (users === 0) await handle.then((opened) => opened.close()).catch(() => {});
}
