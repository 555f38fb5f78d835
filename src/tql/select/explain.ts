import { sumOf } from '../../codec/arrays.js';
import { rowCount } from '../../model/rows.js';
import type { TableSchema } from '../../model/schema.js';
import { rangesOf, splitAtSteps } from '../../model/time-ranges.js';
import { formatDuration, overlaps, type TimeRange } from '../../model/time.js';
import type { QueryContext } from '../context.js';
import { print, printDuration, printName } from '../print.js';
import { canUseTrees } from './aggregation.js';
import type { Plan } from './plan.js';
import { describeRange } from './timing.js';

export type Step = [step: string, detail: string];

export function describePlan(plan: Plan): Step[] {
  const { snapshot, where, range, grouping, keys, rows } = plan;
  const { table } = snapshot;
  const sections = snapshot.sections.map(({ section }) => section).filter((section) => overlaps(section, range));
  const pages = snapshot.pages.filter((page) => overlaps(page, range));
  const skipped = table.fields
    .filter(({ id }) => where.bounds.some(({ field }) => field === id))
    .map(({ name }) => printName(name));
  const details = {
    table: `${printName(table.name)}, ${snapshot.isFolded ? `folded into slots of ${formatDuration(table.resolutionUs)}` : 'raw events'}`,
    view: plan.view ? describeView(plan.view.table, range) : table.view && printName(table.name),
    series: `${plan.selection.length} of ${snapshot.seriesCount}`,
    'tag index': where.tagConditions.map(print).join(' and '),
    range: describeRange(range),
    sections: `${sections.length} of ${snapshot.sections.length}, ${sections.filter(({ isLate }) => isLate).length} of them late`,
    memtables: `${sumOf(pages, (page) => rowCount(page.rows))} rows`,
    filter: where.rowCondition && print(where.rowCondition),
    'skip blocks': skipped.length > 0 && `by the minimum and maximum of ${skipped.join(', ')}`,
    'token index': table.kind === 'log' && (plan.tokens ? 'chooses the batches' : 'not used'),
    group: keys.map(print).join(', '),
    windows: grouping?.windows && `${printDuration(grouping.windows.width)} in ${rows.environment.zone.name}`,
    states: grouping?.measures.list.map(({ label }) => label).join(', '),
    read:
      grouping && (plan.view || canUseTrees({ ...plan, measures: grouping.measures.list }))
        ? 'time trees where they have the states, and blocks for the rest'
        : 'blocks',
    limit: plan.limit < Infinity && String(plan.limit),
  };
  return Object.entries(details).filter((step): step is Step => Boolean(step[1]));
}

function describeView({ name, resolutionUs }: TableSchema, range: TimeRange): string {
  const { edges } = splitAtSteps(rangesOf(range), resolutionUs);
  return printName(name) + (edges.length > 0 ? `, and the table ${edges.map(describeRange).join(' and ')}` : '');
}

export function describeRun({ stats, elapsedMs, batchesRead, batchesTotal }: QueryContext, rows: number): Step[] {
  return Object.entries({
    'files read': stats.files.size,
    'nodes read': stats.nodesRead,
    'blocks read': stats.blocksRead,
    'blocks skipped': stats.blocksSkipped,
    ...(batchesTotal > 0 && { 'batches read': `${batchesRead} of ${batchesTotal}` }),
    'rows returned': rows,
    'elapsed ms': elapsedMs,
  }).map(([step, count]) => [step, String(count)]);
}
