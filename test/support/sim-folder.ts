import type { Folder } from '../../src/io/folder.js';
import { VarveError } from '../../src/model/errors.js';

const SECTOR_BYTES = 64;
const EMPTY = Buffer.alloc(0);

/**
 * A disk that keeps only the promises a real one makes. Until a sync, a power cut may undo any creation, rename or
 * removal, and leave any part of what was written, with holes in it.
 */
export class SimDisk {
  /** Name to { bytes, synced }. Buffers are never changed in place. */
  files = new Map();
  capacityBytes = Infinity;
  operations = 0;
  reads = [];
  syncs = 0;
  /** Asked before each operation: 'fail', 'crash' or nothing. */
  fault: (kind: string, name: string) => string | undefined = () => undefined;
  /** For each name, what it has stood for since the folder was last synced. */
  #versions = new Map();
  #life = { isOver: false, isLocked: false };
  #random;

  constructor(random) {
    this.#random = random;
  }

  get usedBytes() {
    return [...this.files.values()].reduce((sum, { bytes }) => sum + bytes.length, 0);
  }

  get isDown() {
    return this.#life.isOver;
  }

  /** The process is killed: its handles are dead, and the kernel keeps all it was given. */
  kill() {
    this.#life.isOver = true;
    this.#life = { isOver: false, isLocked: false };
  }

  cutPower() {
    this.kill();
    for (const [name, versions] of this.#versions) this.#bind(name, this.#random.pick(versions));
    this.#versions.clear();
    for (const [name, file] of this.files) {
      const bytes = this.#survivingBytes(file);
      this.files.set(name, { bytes, synced: bytes });
    }
  }

  #survivingBytes({ bytes, synced }) {
    if (bytes === synced || this.#random.chance(0.25)) return synced;
    let safe = 0;
    while (safe < synced.length && bytes[safe] === synced[safe]) safe++;
    const torn = Buffer.from(
      bytes.subarray(0, this.#random.chance(0.5) ? bytes.length : this.#random.between(safe, bytes.length)),
    );
    for (let holes = this.#random.below(3); holes > 0; holes--) {
      const start = this.#random.between(safe, torn.length);
      torn.fill(this.#random.pick([0, 0, 0xa5]), start, Math.min(torn.length, start + SECTOR_BYTES));
    }
    return torn;
  }

  #bind(name, file) {
    if (file) this.files.set(name, file);
    else this.files.delete(name);
  }

  #rebind(name, file) {
    this.#versions.set(name, [...(this.#versions.get(name) ?? [this.files.get(name)]), file]);
    this.#bind(name, file);
  }

  /** The folder as one process sees it. */
  mount(): Folder {
    const life = this.#life;
    const failure = (kind, name, cause) =>
      new VarveError(kind === 'sync' ? 'sync_failed' : 'storage_error', `cannot ${kind} /sim/${name}: ${cause}`);
    // A faulty operation may have been done in part, or even wholly, before it reports its failure.
    const operate = async (kind, name, act, actInPart = act) => {
      for (let turns = this.#random.below(4); turns > 0; turns--) await null;
      if (life.isOver) throw failure(kind, name, 'the process is gone');
      this.operations++;
      const fault = this.fault(kind, name);
      if (!fault) return act();
      if (this.#random.chance(0.5)) actInPart();
      life.isOver = fault === 'crash';
      throw failure(kind, name, 'EIO');
    };
    const existing = (name) => {
      if (!this.files.has(name)) throw failure('read', name, 'ENOENT');
      return this.files.get(name);
    };
    const writable = (name, file) => {
      const put = (bytes) => {
        const fitting = bytes.subarray(0, Math.max(0, this.capacityBytes - this.usedBytes));
        file.bytes = Buffer.concat([file.bytes, fitting]);
        if (fitting.length < bytes.length) throw failure('write', name, 'ENOSPC');
      };
      return {
        write(pieces) {
          const bytes = () => Buffer.concat(pieces);
          return operate(
            'write',
            name,
            () => put(bytes()),
            () => put(bytes().subarray(0, random.below(bytes().length))),
          );
        },
        sync: () => operate('sync', name, () => void ((file.synced = file.bytes), this.syncs++)),
        close: async () => {},
      };
    };
    const random = this.#random;
    let holdsLock = false;
    return {
      pathOf: (name) => `/sim/${name}`,
      list: () => operate('list', '', () => new Map([...this.files].map(([name, { bytes }]) => [name, bytes.length]))),
      append: (name, length) =>
        operate('open', name, () => {
          if (!this.files.has(name)) this.#rebind(name, { bytes: EMPTY, synced: EMPTY });
          const file = this.files.get(name);
          if (file.bytes.length !== length) file.bytes = Buffer.concat([file.bytes], length);
          return writable(name, file);
        }),
      read: (name, position, length) =>
        operate('read', name, () => {
          this.reads.push({ name, length });
          return new Uint8Array(existing(name).bytes.subarray(position, position + length));
        }),
      rename: (from, to) =>
        operate('rename', from, () => {
          this.#rebind(to, existing(from));
          this.#rebind(from, undefined);
        }),
      remove: (name) => operate('remove', name, () => this.#rebind(name, undefined)),
      sync: () => operate('sync', '', () => this.#versions.clear()),
      async lock() {
        if (life.isLocked) throw new VarveError('locked', '/sim is locked');
        holdsLock = life.isLocked = true;
      },
      async close() {
        if (holdsLock) holdsLock = life.isLocked = false;
      },
    };
  }
}
