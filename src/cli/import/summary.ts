/** What an import has done, or would do, in words. */
import { extremes, firstOf } from '../../codec/arrays.js';
import type { Batch } from '../../model/batch.js';
import { grouped } from '../../model/errors.js';
import { formatTime } from '../../model/time.js';
import { counted } from '../terminal.js';

const LISTED_NAMES = 12;

export class Summary {
  written = 0;
  duplicates = 0;
  rejected = 0;
  /** Records that an earlier import of the file has stored. */
  earlier = 0;
  readonly #tables = new Set<string>();
  readonly #tags = new Set<string>();
  readonly #fields = new Set<string>();
  #timeFrom: string | undefined;
  #times = { min: Infinity, max: -Infinity };

  get records(): number {
    return this.written + this.duplicates + this.rejected;
  }

  /** Takes note of the columns of some of the rows. */
  see({ tables, timeFrom, isFullyTimed }: Batch): void {
    if (tables.length > 0)
      this.#timeFrom ??= timeFrom ?? (isFullyTimed ? 'each record' : 'the clock, where a record has none');
    for (const { table, tags, fields, rows } of tables) {
      this.#tables.add(table);
      for (const { name } of tags) this.#tags.add(name);
      for (const { name, type } of fields) this.#fields.add(type === 'number' ? name : `${name} (${type})`);
      const { min, max } = extremes(rows.times);
      this.#times = { min: Math.min(min, this.#times.min), max: Math.max(max, this.#times.max) };
    }
  }

  /** A dry run has seen every row, and so knows their times too. */
  describe(label: string, isDry: boolean): string {
    const tables = this.#tables.size > 0 ? ` to ${listed(this.#tables)}` : '';
    const counts = [
      `${counted(this.written, 'row')} ${isDry ? 'would be ' : ''}written${tables}`,
      this.earlier > 0 && `${grouped(this.earlier)} imported before`,
      this.duplicates > 0 && counted(this.duplicates, 'duplicate'),
      this.rejected > 0 && `${grouped(this.rejected)} rejected`,
    ];
    const span = isDry && this.#timeFrom ? `, ${formatTime(this.#times.min)} to ${formatTime(this.#times.max)}` : '';
    const columns = [
      `time:   from ${this.#timeFrom}${span}`,
      `tags:   ${listed(this.#tags)}`,
      `fields: ${listed(this.#fields)}`,
    ];
    return [`${label}: ${counts.filter(Boolean).join(', ')}`, ...(this.#timeFrom ? columns : [])].join('\n  ');
  }
}

function listed(names: ReadonlySet<string>): string {
  const more = names.size > LISTED_NAMES ? ` and ${grouped(names.size - LISTED_NAMES)} more` : '';
  return firstOf(names, LISTED_NAMES).join(', ') + more || 'none';
}
