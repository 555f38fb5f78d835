import { sumOf } from '../codec/arrays.js';
import { RowsBuilder } from '../model/rows-builder.js';
import { rowCount, rowsSizeBytes, sliceRows, type Rows } from '../model/rows.js';
import { Arena, type SlabPool } from './arena.js';
import { Bundle, Page, type Stretch } from './page.js';
import type { Versions } from './section.js';

/** Smaller writes gather in an open page, and larger ones are cut so that sorting a page takes a few milliseconds. */
const MIN_PAGE_ROWS = 4096;
const MAX_PAGE_ROWS = 65_536;

/** One table's share of a memtable: sealed pages, and an open one that takes small writes as they come. */
export class TableBuffer implements Versions {
  readonly minVersion: number;
  maxVersion: number;
  readonly #arena: Arena;
  readonly #sealed: Page[] = [];
  #unbundled: Page[] = [];
  #sealedBytes = 0;
  #open = new RowsBuilder();
  #openCommits: Stretch[] = [];
  #openPage: Page | null = null;

  constructor(arena: Arena, version: number) {
    this.#arena = arena;
    this.minVersion = this.maxVersion = version;
  }

  get sizeBytes(): number {
    return this.#sealedBytes + this.#open.sizeBytes;
  }

  append(rows: Rows, version: number): void {
    this.maxVersion = version;
    if (rowCount(rows) >= MIN_PAGE_ROWS && rowCount(rows) <= MAX_PAGE_ROWS)
      return this.#addPage(rows, [{ end: rowCount(rows), version }]);
    for (let from = 0; from < rowCount(rows); from += MAX_PAGE_ROWS) {
      this.#open.append(sliceRows(rows, from, Math.min(rowCount(rows), from + MAX_PAGE_ROWS)));
      this.#openCommits.push({ end: this.#open.count, version });
      this.#openPage = null;
      if (this.#open.count >= MIN_PAGE_ROWS) this.seal();
    }
  }

  seal(): void {
    if (this.#open.count === 0) return;
    this.#addPage(this.#open.build(), this.#openCommits.splice(0));
    this.#open = new RowsBuilder();
  }

  /** Everything appended so far. Later appends leave the result as it is. */
  pages(): Page[] {
    if (this.#open.count === 0) return [...this.#sealed];
    return [...this.#sealed, (this.#openPage ??= new Page(this.#open.build(), [...this.#openCommits]))];
  }

  #addPage(rows: Rows, commits: readonly Stretch[]): void {
    const page = new Page(this.#arena.store(rows), commits);
    if (sumOf(this.#unbundled, (one) => rowCount(one.rows)) + rowCount(rows) > MAX_PAGE_ROWS) {
      const bundle = new Bundle(this.#unbundled);
      if (bundle.pages.length > 1) for (const one of bundle.pages) one.bundle = bundle;
      this.#unbundled = [];
    }
    this.#unbundled.push(page);
    this.#sealed.push(page);
    this.#sealedBytes += rowsSizeBytes(rows);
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
