import { NUMBER_TEXT } from '../../formats/log-fields.js';
import { errorAt, grouped } from '../../model/errors.js';
import { LIMITS } from '../../model/limits.js';
import { MESSAGE_FIELD } from '../../model/schema.js';
import type { Stage } from '../ast.js';
import { compileConstant } from '../expression/compile.js';
import { badQuery, expectType, type Environment } from '../expression/compiled.js';
import { patternSize } from '../expression/matchers.js';
import { compilePattern, constantPattern } from '../expression/operators.js';
import type { ColumnType, Value } from '../result.js';
import { valuesBytes } from '../select/output.js';
import { json, logfmt, regex, type Extractor } from './extractors.js';
import { STAGE_STEP, copyRows, type Piped } from './piped.js';
import { StageScope } from './stage-scope.js';

const LONG_TEXT = 1024;

/** Adds a column for each name found in a text column. A row whose text does not parse keeps its place, with nulls. */
export async function parse(stage: Stage<'parse'>, input: Piped, environment: Environment): Promise<Piped> {
  const { context } = environment;
  const source = stage.source ?? { kind: 'name', at: stage.at, name: MESSAGE_FIELD.name };
  const { evaluate } = expectType(source, new StageScope(input, environment).name(source), 'string');
  const { names, extract } = extractorOf(stage, environment);
  const valuesByName = new Map(names.map((name) => [name, new Map<number, Value>()]));
  let unparsed = 0;
  for (let row = 0; row < input.rows.length; row++) {
    const text = evaluate(row) as string | null;
    const found = text === null ? null : extract(text);
    if (!found) unparsed++;
    for (const [name, value] of found ?? []) {
      if (!valuesByName.has(name)) valuesByName.set(name, new Map());
      if (value !== null) valuesByName.get(name)?.set(row, value);
      context.hold(valuesBytes([value]));
    }
    if (valuesByName.size > LIMITS.selectedItems)
      throw errorAt('limit_exceeded', stage.at, `parsing found more than ${grouped(LIMITS.selectedItems)} names`);
    if (row % STAGE_STEP === 0 || (text?.length ?? 0) > LONG_TEXT) await context.pace();
  }
  if (unparsed > 0) context.warnings.add(`${grouped(unparsed)} of ${grouped(input.rows.length)} rows did not parse`);

  context.hold(8 * valuesByName.size * input.rows.length);
  const columns = [...input.columns];
  const rows = await copyRows(input, context);
  for (const [name, values] of valuesByName) {
    const type = typeOf([...values.values()], stage.format === 'json');
    columns.push({ name: input.columns.some((column) => column.name === name) ? `${name}_parsed` : name, type });
    rows.forEach((row, index) => (row[columns.length - 1] = converted(values.get(index) ?? null, type)));
    await context.pace();
  }
  return { ...input, columns, rows, isOpen: input.isOpen || names.length === 0 };
}

function extractorOf({ format }: Stage<'parse'>, environment: Environment): { names: string[]; extract: Extractor } {
  if (typeof format === 'string') return { names: [], extract: format === 'json' ? json : logfmt };
  const pattern = constantPattern(format, compileConstant(format, environment), 'parse');
  const compiled = compilePattern(format, patternSize('matches', pattern), environment.context, () => regex(pattern));
  if (compiled.names.length > 0) return compiled;
  throw badQuery(format, 'the pattern needs a named group, such as (?P<status>\\d+)');
}

/** JSON says what is a string. Elsewhere a column is numbers if all its values can be. */
function typeOf(values: readonly Value[], isTyped: boolean): ColumnType {
  const isNumber = (value: Value): boolean => (isTyped ? Number.isFinite(value) : NUMBER_TEXT.test(value as string));
  if (values.length > 0 && values.every(isNumber)) return 'number';
  return values.length > 0 && values.every((value) => typeof value === 'boolean') ? 'boolean' : 'string';
}

function converted(value: Value, type: ColumnType): Value {
  if (value === null || type === 'boolean') return value;
  return type === 'number' ? Number(value) : typeof value === 'string' ? value : JSON.stringify(value);
}
