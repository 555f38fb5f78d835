import { selectionOf, type Selection } from '../../series/selection.js';
import type { TagIndex } from '../../series/tag-index.js';
import type { Snapshot } from '../../shard/snapshot.js';

import type { Expression } from '../ast.js';
import { compile, compileConstant, membersOf } from '../expression/compile.js';
import type { Compiled } from '../expression/compiled.js';
import type { Value } from '../result.js';
import { namesIn } from '../walk.js';
import { tagValue, type RowScope } from './row-scope.js';

/** Values or series tested between two pauses. */
const STEP = 256;

/** The series that meet all the conditions, which name only tags and have been checked. */
export async function selectSeries(
  conditions: readonly Expression[],
  scope: RowScope,
  snapshot: Snapshot,
): Promise<Selection> {
  const { environment } = scope;
  const { pace } = environment.context;
  const { seriesCount } = snapshot;

  /** `wanted` carries a `not` down to the leaves, where unknown is neither true nor false. */
  async function mark(node: Expression, wanted: boolean): Promise<Uint8Array> {
    if (node.kind === 'not') return mark(node.operand, !wanted);
    if (node.kind === 'binary' && node.operator === '!=') return mark({ ...node, operator: '=' }, !wanted);
    if (node.kind === 'logic') return markAll(node.operands, wanted, (node.operator === 'and') === wanted);
    const names = namesIn(node);
    const place = snapshot.table.tags.indexOf(names[0]);
    if (names.length !== 1 || place < 0) return testSeries(compile(node, scope), wanted);
    const [tag, value] = [snapshot.series.tag(place), tagValue(snapshot, place)];
    const listed = value.isTag && listedValues(node);
    if (!listed) return tag.select(await testValues(node, tag, value, wanted), seriesCount);
    const codes = listed.map((text) => tag.values.findText(text as string)).filter((code) => code >= 0);
    const marks = tag.select(
      codes.sort((a, b) => a - b),
      seriesCount,
    );
    return wanted ? marks : marks.map((marked) => marked ^ 1);
  }

  async function markAll(nodes: readonly Expression[], wanted: boolean, needsAll: boolean): Promise<Uint8Array> {
    if (nodes.length === 1) return mark(nodes[0], wanted);
    const marks = new Uint8Array(seriesCount).fill(needsAll ? 1 : 0);
    for (const node of nodes) {
      combine(marks, await mark(node, wanted), needsAll);
      await pace();
    }
    return marks;
  }

  /** For `tag = value` and `tag in (values)`, which need no search. */
  function listedValues(node: Expression): Value[] | null {
    let values: Value[] = [null];
    if (node.kind === 'in' && node.operand.kind === 'name') {
      values = [...membersOf(node, scope.name(node.operand), environment)];
    } else if (node.kind === 'binary' && node.operator === '=' && node.left.kind === 'name') {
      if (namesIn(node.right).length === 0) values = [compileConstant(node.right, environment).evaluate(0)];
    }
    return values.includes(null) ? null : values;
  }

  /** Tests each of a tag's values once, however many series have it. */
  async function testValues(node: Expression, tag: TagIndex, value: Compiled, wanted: boolean): Promise<number[]> {
    const { evaluate } = compile(node, { environment, name: () => value, aggregate: (call) => scope.aggregate(call) });
    const codes: number[] = [];
    for (let code = 0, end = tag.values.size; code < end; code++) {
      if (evaluate(code) === wanted) codes.push(code);
      if (code % STEP === 0) await pace();
    }
    return codes;
  }

  async function testSeries({ evaluate }: Compiled, wanted: boolean): Promise<Uint8Array> {
    const marks = new Uint8Array(seriesCount);
    for (scope.series = 0; scope.series < seriesCount; scope.series++) {
      if (evaluate(0) === wanted) marks[scope.series] = 1;
      if (scope.series % STEP === 0) await pace();
    }
    return marks;
  }

  return selectionOf(await markAll(conditions, true, true));
}

function combine(marks: Uint8Array, others: Uint8Array, needsAll: boolean): void {
  for (let id = 0; id < marks.length; id++) marks[id] = needsAll ? marks[id] & others[id] : marks[id] | others[id];
}
