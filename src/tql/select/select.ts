import { sumOf } from '../../codec/arrays.js';
import type { Select } from '../ast.js';
import type { QueryContext } from '../context.js';
import { relation, type Relation } from '../result.js';
import { checkWhole, withSnapshot } from '../snapshots.js';
import { runStages } from '../stages/pipeline.js';
import { withOutputs } from '../views/outputs.js';
import { describePlan, describeRun } from './explain.js';
import { groupedRows } from './grouped-rows.js';
import { planSelect, type Plan } from './plan.js';
import { rawRows } from './raw-rows.js';

/** The range is known only from the plan, so one that turns out to need series that have left memory is made again. */
async function withPlan(
  select: Select,
  context: QueryContext,
  use: (plan: Plan) => Promise<Relation>,
): Promise<Relation> {
  for (;;) {
    const table = context.table(select.table);
    const result = await withSnapshot(table, context, async (held) => {
      checkWhole(select.table, held.status);
      if (table.view) context.view = table.name;
      const plan = await planSelect(await withOutputs(select, table, context.pace), held, context);
      const restoring = context.shard.residency.want(table.id, plan.range.from);
      if (restoring) await context.awaitWithinTime(restoring);
      return plan.range.from >= held.snapshot.series.completeFrom ? use(plan) : null;
    });
    if (result) return result;
  }
}

async function run(select: Select, plan: Plan, context: QueryContext): Promise<Relation> {
  const { table, sections, pages } = plan.snapshot;
  if (table.kind === 'log') {
    context.batchesTotal = sumOf(sections, ({ section }) => section.blocks) + sumOf(pages, (page) => page.blockCount);
  }
  const { columns } = plan.projection;
  const found = await (plan.grouping ? groupedRows(plan, plan.grouping, context) : rawRows(plan, context));
  const rows = found.slice(plan.offset, plan.offset + plan.limit);
  // What only sorting and `having` needed ends here.
  for (const row of rows) if (row.length > columns.length) row.length = columns.length;
  return runStages(select.stages, { columns, rows }, plan.rows.environment);
}

export const runSelect = (select: Select, context: QueryContext): Promise<Relation> =>
  withPlan(select, context, (plan) => run(select, plan, context));

export const explainSelect = (select: Select, analyzes: boolean, context: QueryContext): Promise<Relation> =>
  withPlan(select, context, async (plan) => {
    const measured = analyzes
      ? describeRun(context, (await run(select, { ...plan, isCacheable: false }, context)).rows.length)
      : [];
    return relation({ step: 'string', detail: 'string' }, [...describePlan(plan), ...measured]);
  });
