import type { Select } from '../ast.js';
import type { QueryContext } from '../context.js';
import { relation, type Relation } from '../result.js';
import { describePlan, describeRun } from './explain.js';
import { groupedRows } from './grouped-rows.js';
import { planSelect, type Plan } from './plan.js';
import { rawRows } from './raw-rows.js';

async function withPlan(
  select: Select,
  context: QueryContext,
  use: (plan: Plan) => Promise<Relation>,
): Promise<Relation> {
  const snapshot = context.shard.snapshot(context.table(select.table));
  try {
    return await use(await planSelect(select, snapshot, context));
  } finally {
    snapshot.release();
  }
}

/** The rows may still have hidden values after their columns. */
async function run(plan: Plan, context: QueryContext): Promise<Relation> {
  const rows = await (plan.grouping ? groupedRows(plan, plan.grouping, context) : rawRows(plan, context));
  return { columns: plan.projection.columns, rows: rows.slice(plan.offset, plan.offset + plan.limit) };
}

export const runSelect = (select: Select, context: QueryContext): Promise<Relation> =>
  withPlan(select, context, (plan) => run(plan, context));

export const explainSelect = (select: Select, analyzes: boolean, context: QueryContext): Promise<Relation> =>
  withPlan(select, context, async (plan) => {
    const measured = analyzes ? describeRun(context, (await run(plan, context)).rows.length) : [];
    return relation({ step: 'string', detail: 'string' }, [...describePlan(plan), ...measured]);
  });
