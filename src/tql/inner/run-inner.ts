import { sumOf } from '../../codec/arrays.js';
import { errorAt, grouped, hasCode } from '../../model/errors.js';
import { LIMITS } from '../../model/limits.js';
import type { Expression, Template } from '../ast.js';
import type { QueryContext } from '../context.js';
import { constantText } from '../expression/compile.js';
import { badQuery } from '../expression/compiled.js';
import type { Flow } from '../flow.js';
import { checkRowCount } from '../select/output.js';
import { type Piped, spanOfAll, STAGE_STEP } from '../stages/piped.js';
import { inNaturalOrder, naturalComparison } from '../stages/series.js';
import { StageScope } from '../stages/stage-scope.js';
import { type Argument, compileArgument } from './arguments.js';
import { fillerOf, parseInnerQuery, placeholdersIn, within } from './placeholders.js';

/** A query that is only being checked may want a string to be a time, a zone or a duration. */
const SAMPLE_STRINGS = ['1970-01-01', 'UTC', '1s'];

export interface InnerAnswers {
  readonly all: Piped;
  /** Each query's answer, with the places of the rows that it was run for. */
  readonly parts: readonly { readonly outerRows: readonly number[]; readonly piped: Piped }[];
}

/** One inner query for each different set of values that the rows give. With no rows it is only checked, unless `runsAlone`. */
export async function runInnerQueries(
  { text, values }: Template,
  input: Piped,
  flow: Flow,
  runsAlone = false,
): Promise<InnerAnswers> {
  const { context } = flow;
  const fill = fillerOf(await parseInnerQuery(text, flow), text, values.length);
  const letters = placeholdersIn(constantText(text, flow, 'the query'));
  const scope = new StageScope(input, flow);
  const args: Argument[] = [];
  for (const [place, node] of values.entries()) args.push(await compileArgument(node, letters[place], scope));

  const rowsByValues = new Map<string, number[]>();
  for (let row = 0; row < input.rows.length; row++) {
    const id = JSON.stringify(args.map(({ value }) => value?.evaluate(row)));
    if (!rowsByValues.has(id)) countQuery(text, context);
    const rows = rowsByValues.get(id) ?? [];
    rowsByValues.set(id, rows);
    if (rows.push(row) % STAGE_STEP === 1) await context.pace();
  }
  if (input.rows.length === 0) countQuery(text, context);

  async function run(rows: readonly number[], isDry: boolean, string?: string): Promise<Piped> {
    const nodes: Expression[] = [];
    for (const arg of args)
      nodes.push(await arg.nodeFor(rows, string ? { string, number: nodes.length + 1 } : undefined));
    return within(text, () => flow.runInner(fill(nodes), isDry));
  }

  if (input.rows.length === 0 && !(runsAlone && args.every(({ value }) => value?.isConstant))) {
    const errors: unknown[] = [];
    for (const string of SAMPLE_STRINGS) {
      const checked = await run([], true, string).catch((error: unknown) => void errors.push(error));
      if (checked) return { all: { ...checked, span: input.span }, parts: [] };
      if (!hasCode(errors.at(-1), 'bad_query')) throw errors.at(-1);
    }
    throw errors[0];
  }
  const parts: InnerAnswers['parts'][number][] = [];
  for (const rows of input.rows.length > 0 ? rowsByValues.values() : [[]]) {
    parts.push({ outerRows: rows, piped: await run(rows, false) });
    checkRowCount(
      sumOf(parts, ({ piped }) => piped.rows.length),
      'or filter the rows before the inner query',
    );
  }
  return {
    all: await joined(
      parts.map(({ piped }) => piped),
      text,
      context,
    ),
    parts,
  };
}

function countQuery(text: Expression, context: QueryContext): void {
  if (++context.innerQueries <= LIMITS.innerQueries) return;
  const cause = `a query may start ${grouped(LIMITS.innerQueries)} inner queries; filter the rows first, or ask for many at once with or_join`;
  throw errorAt('limit_exceeded', text.at, cause);
}

async function joined(parts: readonly Piped[], text: Expression, context: QueryContext): Promise<Piped> {
  const [first] = parts;
  if (parts.length === 1) return first;
  const typesOf = ({ columns }: Piped): string => columns.map(({ type }) => type).join();
  if (parts.some((part) => part.isOpen || typesOf(part) !== typesOf(first)))
    throw badQuery(text, 'the inner queries must give the same columns; name them with "fields"');
  const all = { ...first, span: spanOfAll(parts), rows: parts.flatMap(({ rows }) => rows) };
  if (!first.isKeyed) return all;
  const rows = await inNaturalOrder(all, context.pace);
  const compare = naturalComparison(all);
  return { ...all, rows, isKeyed: rows.every((row, place) => place === 0 || compare(rows[place - 1], row) !== 0) };
}
