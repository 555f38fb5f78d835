import { KERNEL_TAGS, type Span, type Step } from './run-kernel.js';
import type { RunPlan } from './runs.js';
import { Malformed, type Scanner } from './scanner.js';
import type { Name, TableBuilder } from './table-builder.js';

/** A `name=` as some line spelled it. Lines mostly repeat the names of the one before, so comparing saves reading. */
export interface Spelling extends Span {
  readonly name: Name;
}

export interface Measurement extends Span {
  readonly table: TableBuilder;
  /** By place in the line. */
  readonly tags: Spelling[];
  readonly fields: Spelling[];
}

/** For lines like the one just read. `readSeries` reads a measurement and its tags as the full decoder does. */
export function planLineRuns(scanner: Scanner, measurement: Measurement, readSeries: () => number): RunPlan {
  const { table, fields } = measurement;
  return {
    table,
    steps: table
      .stagedFields()
      .map(({ type }, place) => ({ start: fields[place].start, length: fields[place].length, reads: type })),
    tags: tagSteps(measurement.tags),
    read: (reader) => reader.readLines(scanner.at, scanner.end, measurement),
    seriesOf(reader) {
      const series = reader.seriesOfLine(scanner.at + measurement.length, scanner.end, table.seriesOfKey);
      if (series >= 0) return series;
      scanner.startRecord();
      try {
        return readSeries();
      } catch (error) {
        if (error instanceof Malformed) return -1;
        throw error;
      }
    },
  };
}

/** The spellings may be from several lines, good or bad, and so name a tag twice or one that has no number. */
function tagSteps(spellings: readonly Spelling[]): Step[] {
  const steps: Step[] = [];
  for (const { start, length, name } of spellings) {
    if (name.tag < 0 || name.tag >= KERNEL_TAGS || steps.some(({ tag }) => tag === name.tag)) break;
    steps.push({ start, length, reads: 'tag', tag: name.tag });
  }
  return steps;
}
