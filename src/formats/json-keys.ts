import { equalBytes } from '../codec/byte-table.js';
import { fromUtf8 } from '../codec/bytes.js';
import { grouped } from '../model/errors.js';
import { LIMITS } from '../model/limits.js';
import { MESSAGE_FIELD, TIME_COLUMN } from '../model/schema.js';
import { readString } from './json-syntax.js';
import type { Mapping } from './options.js';
import { Crowded, type Scanner } from './scanner.js';
import type { Name } from './table-builder.js';

/** In order of preference. */
const TIME_KEYS = ['time', 'timestamp', '@timestamp', 'ts'];
const MAX_KEYS = 4 * LIMITS.fieldsPerTable;
/** Where a `time` key goes when another key has been named as the time. */
export const DISPLACED_TIME = 'time_';

/** `either` makes a string a tag and anything else a field. */
export type Role = 'tag' | 'field' | 'either';

/** A key at one place in the records' nesting. */
export interface Key {
  /** The column's name: the path, joined by dots. */
  readonly path: string;
  /** The path as the record spells it, before any renaming. */
  readonly spelled: string;
  readonly isDropped: boolean;
  readonly role: Role;
  /** Lower is preferred as the record's time; Infinity if it cannot be that. */
  readonly timeRank: number;
  readonly parent: Key | null;
  /** Where the body first spelled it, with its quotes. */
  readonly start: number;
  readonly length: number;
  /** Made when first needed, since a key that only holds objects is no column. */
  name: Name | null;
  /** The key that came after it last time, which saves reading that one. */
  next: Key | null;
  children: Map<string, Key> | null;
}

const newKey = (key: Omit<Key, 'name' | 'next' | 'children'>): Key => ({
  ...key,
  name: null,
  next: null,
  children: null,
});

/** Recognizes the keys of a body's records, and decides what each becomes. */
export class KeyReader {
  readonly root = newKey({
    path: '',
    spelled: '',
    isDropped: false,
    role: 'either',
    timeRank: Infinity,
    parent: null,
    start: 0,
    length: 0,
  });
  readonly #scanner: Scanner;
  readonly #mapping: Mapping;
  readonly #timeKeys: readonly string[];
  #previous = this.root;
  #count = 0;

  constructor(scanner: Scanner, mapping: Mapping) {
    this.#scanner = scanner;
    this.#mapping = mapping;
    this.#timeKeys = mapping.timeField === undefined ? TIME_KEYS : [mapping.timeField];
  }

  startRecord(): void {
    this.#previous = this.root;
  }

  /** Reads the key that the scanner is on. */
  read(parent: Key): Key {
    const scanner = this.#scanner;
    const { view, at: start } = scanner;
    let key = this.#previous.next;
    if (
      key?.parent === parent &&
      start + key.length <= scanner.end &&
      equalBytes(view, key.start, view, start, key.length)
    ) {
      scanner.at += key.length;
    } else {
      const escaped = readString(scanner);
      const text = escaped ? fromUtf8(escaped) : scanner.text(start + 1, scanner.at - 1);
      key = this.#previous.next = parent.children?.get(text) ?? this.#add(parent, text, start);
    }
    return (this.#previous = key);
  }

  #add(parent: Key, text: string, start: number): Key {
    if (++this.#count > MAX_KEYS)
      throw new Crowded(`the records have more than ${grouped(MAX_KEYS)} different keys`, start);
    // The objects `tags` and `fields` at the top say what their members are, and add nothing to their names.
    const group = parent.parent === this.root && ['tags', 'fields'].includes(parent.path) ? parent.path : null;
    const spelled = parent === this.root ? text : `${parent.spelled}.${text}`;
    const renamed = this.#mapping.rename?.get(spelled);
    const named = renamed ?? (parent === this.root || group ? text : `${parent.path}.${text}`);
    const path = named === 'msg' && this.#mapping.isLog ? MESSAGE_FIELD.name : named;
    const timeRank = this.#mapping.timeField === spelled ? 0 : group ? -1 : this.#timeKeys.indexOf(path);
    const key = newKey({
      path: path === TIME_COLUMN && timeRank < 0 && !group ? DISPLACED_TIME : path,
      spelled,
      isDropped: renamed === null,
      role: group === 'tags' ? 'tag' : group === 'fields' ? 'field' : this.#roleOf(path, spelled, parent),
      timeRank: timeRank < 0 ? Infinity : timeRank,
      parent,
      start,
      length: this.#scanner.at - start,
    });
    (parent.children ??= new Map()).set(text, key);
    return key;
  }

  #roleOf(path: string, spelled: string, parent: Key): Role {
    const { tags, fieldTypes, otherStrings } = this.#mapping;
    if (tags.includes(path) || tags.includes(spelled)) return 'tag';
    // A second time in a record would make a series of every row.
    if (Object.hasOwn(fieldTypes, path) || TIME_KEYS.includes(path) || otherStrings === 'fields') return 'field';
    return parent.role;
  }
}
