import { extremes } from '../codec/arrays.js';
import { RowsBuilder } from '../model/rows-builder.js';
import { sortRows } from '../model/rows-order.js';
import { rowCount, rowsSizeBytes, sliceRows, type Rows } from '../model/rows.js';
import type { TimeBounds } from '../model/time.js';
import { Arena, type SlabPool } from './arena.js';
import type { Versions } from './section.js';

/** Sorting this many rows stays in the processor's cache and holds up a commit for about a millisecond. */
const PAGE_ROWS = 32_768;

/** Rows in sorted order that no longer change. */
export interface Page extends TimeBounds {
  readonly rows: Rows;
}

function pageOf(sorted: Rows): Page {
  const { min, max } = extremes(sorted.times);
  return { rows: sorted, minTime: min, maxTime: max };
}

/** One table's share of a memtable: sealed pages, and an open one that takes rows as they come. */
export class TableBuffer implements Versions {
  readonly minVersion: number;
  maxVersion: number;
  readonly #arena: Arena;
  readonly #sealed: Page[] = [];
  #sealedBytes = 0;
  #open = new RowsBuilder();
  #sortedOpen: Page | null = null;

  constructor(arena: Arena, version: number) {
    this.#arena = arena;
    this.minVersion = this.maxVersion = version;
  }

  get sizeBytes(): number {
    return this.#sealedBytes + this.#open.sizeBytes;
  }

  append(rows: Rows, version: number): void {
    this.maxVersion = version;
    this.#sortedOpen = null;
    for (let from = 0; from < rowCount(rows);) {
      const to = Math.min(rowCount(rows), from + PAGE_ROWS - this.#open.count);
      this.#open.append(sliceRows(rows, from, to));
      from = to;
      if (this.#open.count < PAGE_ROWS) return;
      this.seal();
      this.#open = new RowsBuilder(PAGE_ROWS);
    }
  }

  seal(): void {
    if (this.#open.count === 0) return;
    const page = pageOf(this.#arena.store(sortRows(this.#open.build())));
    this.#sealed.push(page);
    this.#sealedBytes += rowsSizeBytes(page.rows);
    this.#open = new RowsBuilder();
    this.#sortedOpen = null;
  }

  /** Everything appended so far. Later appends leave the result as it is. */
  pages(): Page[] {
    if (this.#open.count === 0) return [...this.#sealed];
    this.#sortedOpen ??= pageOf(sortRows(this.#open.build()));
    return [...this.#sealed, this.#sortedOpen];
  }
}

/** Committed rows that are not yet in a table file. */
export class Memtable {
  readonly isLate: boolean;
  readonly tables = new Map<number, TableBuffer>();
  sizeBytes = 0;
  readonly #arena: Arena;
  #holders = 1;

  constructor(pool: SlabPool, isLate: boolean) {
    this.#arena = new Arena(pool);
    this.isLate = isLate;
  }

  append(table: number, rows: Rows, version: number): void {
    if (rowCount(rows) === 0) return;
    let buffer = this.tables.get(table);
    if (buffer) this.sizeBytes -= buffer.sizeBytes;
    else this.tables.set(table, (buffer = new TableBuffer(this.#arena, version)));
    buffer.append(rows, version);
    this.sizeBytes += buffer.sizeBytes;
  }

  /** Keeps the pages valid until the matching `release`. Whoever made the memtable holds it once already. */
  hold(): void {
    this.#holders++;
  }

  release(): void {
    if (--this.#holders === 0) this.#arena.release();
  }
}
