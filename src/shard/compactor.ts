import { Serial } from '../io/serial.js';
import { hasCode, messageOf } from '../model/errors.js';
import type { TableSchema } from '../model/schema.js';
import { planCompaction } from '../tslsm/compaction-plan.js';
import { versionsOf } from '../tslsm/section.js';
import type { FileStore } from './file-store.js';
import type { ShardEnvironment } from './settings.js';

/** Runs the merges that compaction-plan.ts asks for, one job at a time. */
export class Compactor {
  readonly #environment: ShardEnvironment;
  readonly #store: FileStore;
  readonly #runs = new Serial();
  readonly #cancelled = new Int32Array(new SharedArrayBuffer(4));
  #isScheduled = false;

  constructor(environment: ShardEnvironment, store: FileStore) {
    this.#environment = environment;
    this.#store = store;
  }

  /** Merges what pays, in the background. */
  schedule(): void {
    if (this.#isScheduled) return;
    this.#isScheduled = true;
    const run = (): Promise<void> => {
      this.#isScheduled = false;
      return this.#compact(undefined);
    };
    this.#runs.run(run).catch((error: unknown) => {
      if (!hasCode(error, 'cancelled')) this.#environment.warn(`a compaction failed: ${messageOf(error)}`);
    });
  }

  /** Returns when every partition of what has been flushed is one ordinary section. */
  compactFully(): Promise<void> {
    const { version } = this.#store.manifest.ledger;
    return this.#runs.run(() => this.#compact(version));
  }

  /** Ends the running job early, and makes later ones end at once. */
  cancel(): void {
    Atomics.store(this.#cancelled, 0, 1);
  }

  drained(): Promise<void> {
    return this.#runs.drained();
  }

  async #compact(fullyThrough: number | undefined): Promise<void> {
    const store = this.#store;
    const { settings } = this.#environment;
    for (;;) {
      const planned = planCompaction(store.manifest.files, { partitionBytes: settings.partitionBytes, fullyThrough });
      if (planned.length === 0) return store.removalsDone();
      const tables = new Map(store.manifest.ledger.tables.map((table) => [table.id, table]));
      const sizes = new Map(store.manifest.files.map(({ id, sizeBytes }) => [id, sizeBytes]));
      const merges = planned.map(({ sections, partitionUs, isLate }) => ({
        table: tables.get(sections[0].table) as TableSchema,
        input: { sections: sections.map((section) => ({ section, fileBytes: sizes.get(section.file) as number })) },
        partitionUs,
        isLate,
        versions: versionsOf(sections),
      }));
      const replaced = planned.flatMap(({ sections }) => sections);
      for (const { file } of replaced) store.hold(file);
      try {
        await store.write({ merges, cancelled: this.#cancelled }, { replaced });
      } finally {
        for (const { file } of replaced) store.release(file);
      }
    }
  }
}
