/***
 * The text of an inner query is parsed once, with a marker for each placeholder. Values then take the markers' places in
 * the tree, so no value is ever read as query text.
 */
import { lowerBound } from '../../codec/arrays.js';
import { VarveError, errorAt, hasCode, type Position } from '../../model/errors.js';
import { END_OF_TIME, MIN_TIME, formatTime } from '../../model/time.js';
import type { Expression, Query } from '../ast.js';
import { constantText } from '../expression/compile.js';
import { badQuery, type Compiled, type Environment } from '../expression/compiled.js';
import { placeholderMismatch } from '../functions/strings.js';
import { parse } from '../parse.js';
import type { Value } from '../result.js';
import { callAt, placedAt, replaceNodes } from '../walk.js';

const MARKER = '$_';
/** A placeholder, bare or as all of a string; or else a string, name or comment, in which there is none. */
const PIECES =
  /(%[sdf](?![\p{L}\p{N}_])|'%[sdf]'(?!')|"%[sdf]"(?!"))|'(?:[^'\\]|\\[^]|'')*'|"(?:[^"\\]|\\[^]|"")*"|`[^`]*`|--[^\n]*/gu;

/** Positions stay as they are. */
const marked = (text: string): string =>
  text.replace(PIECES, (piece, placeholder?: string) => (placeholder ? MARKER.padEnd(piece.length) : piece));

/** Each placeholder's letter, in order. */
export const placeholdersIn = (text: string): string[] =>
  [...text.matchAll(PIECES)].flatMap(([, placeholder]) => placeholder?.replace(/\W/g, '') ?? []);

/** Runs `work` on a text that stands in the query, and gives its errors their place in both. */
export async function within<T>(text: Pick<Expression, 'at'>, work: () => Promise<T>): Promise<T> {
  try {
    return await work();
  } catch (error) {
    if (!(error instanceof VarveError) || error.line === undefined) throw error;
    throw errorAt(error.code, text.at, `in this text, at ${error.message.replace(`"${MARKER}"`, 'a placeholder')}`);
  }
}

export async function parseInnerQuery(text: Expression, environment: Environment): Promise<Query> {
  const source = marked(constantText(text, environment, 'the query'));
  const statement = await within(text, () => parse(source, environment.context.pace));
  if (statement.kind === 'select' || statement.kind === 'cascade') return statement;
  throw badQuery(text, 'an inner query must be a select');
}

export async function parseCondition(text: Expression, environment: Environment): Promise<Expression> {
  const source = marked(constantText(text, environment, 'the format'));
  const statement = await parse(`select\n${source}\nfrom t`, environment.context.pace).catch((error: unknown) => {
    if (!hasCode(error, 'syntax_error')) throw error;
  });
  const isBare = statement?.kind === 'select' && statement.table.at.line === source.split('\n').length + 2;
  if (isBare && statement.items.length === 1 && !statement.items[0].alias) return statement.items[0].expression;
  throw badQuery(text, "or_join needs a condition with placeholders, as in str_fmt('host = %s', host)");
}

export const isMarker = (node: Expression): boolean => node.kind === 'parameter' && `$${node.name}` === MARKER;

/** Gives a way to copy the tree with the markers replaced, in the order of the text. */
export function fillerOf<T>(tree: T, text: Expression, count: number): (values: readonly Expression[]) => T {
  const idOf = ({ at }: Expression): number => at.line * 2 ** 20 + at.column;
  const ids = new Set<number>();
  replaceNodes(tree, (node) => void (isMarker(node) && ids.add(idOf(node))));
  if (ids.size !== count) throw placeholderMismatch(text, ids.size, count);
  const inOrder = Float64Array.from(ids).sort();
  return (values) =>
    replaceNodes(tree, (node) =>
      isMarker(node) ? placedAt(values[lowerBound(inOrder, idOf(node))], node.at) : undefined,
    );
}

/** A value as a part of a query. A missing tag becomes '', which is what it compares as. */
export function nodeOf(value: Value, { type, isTag }: Pick<Compiled, 'type' | 'isTag'>, at: Position): Expression {
  if (value === null) return { kind: 'literal', at, value: isTag ? '' : null };
  if (type === 'time')
    return callAt(at, 'to_time', {
      kind: 'literal',
      at,
      value: formatTime(Math.min(END_OF_TIME, Math.max(MIN_TIME, value as number))),
    });
  if (typeof value === 'number' && value < 0) return { kind: 'minus', at, operand: nodeOf(-value, { type }, at) };
  return type === 'duration'
    ? { kind: 'duration', at, us: value as number, months: 0 }
    : { kind: 'literal', at, value: value as string };
}
