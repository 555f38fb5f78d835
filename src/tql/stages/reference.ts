import { quoted } from '../../model/errors.js';
import type { Stage } from '../ast.js';
import { labelOf } from '../expression/compile.js';
import { badQuery } from '../expression/compiled.js';
import { asText } from '../expression/text.js';
import type { Flow } from '../flow.js';
import { referenceKey } from '../functions/ref.js';
import type { Value } from '../result.js';
import { valuesBytes } from '../select/output.js';
import { type Piped, STAGE_STEP, copyRows, endOfSpan } from './piped.js';
import { StageScope } from './stage-scope.js';

/** Keeps the rows under a name, for `ref()` to look up by their keys. */
export async function reference(stage: Stage<'reference'>, input: Piped, flow: Flow): Promise<Piped> {
  const { context } = flow;
  const { name } = labelOf(stage.name, flow, 'reference');
  const scope = new StageScope(input, flow);
  const parts = stage.keys.map((key) => asText(scope.name(key)));
  const rows = new Map<string, Value[]>();
  let sizeBytes = 0;
  for (const [index, row] of (await copyRows(input, context)).entries()) {
    const key = referenceKey(parts.map((part) => part(index)));
    if (rows.has(key))
      throw badQuery(
        stage.keys[0],
        `two rows have the key ${quoted(key)}; a reference needs one row for each, as "statistics" gives`,
      );
    rows.set(key, row);
    sizeBytes += valuesBytes(row) + valuesBytes([key]);
    if (index % STAGE_STEP === 0) await context.pace();
  }
  const kept = {
    namespace: context.namespace,
    name,
    value: { columns: input.columns, rows },
    rows: rows.size,
    sizeBytes,
  };
  flow.effects.push(({ task }) => context.services.references.put({ ...kept, task, untilUs: endOfSpan(input.span) }));
  return input;
}
