import { quoted } from '../../model/errors.js';
import type { Stage } from '../ast.js';
import { labelOf } from '../expression/compile.js';
import { badQuery } from '../expression/compiled.js';
import { asText } from '../expression/text.js';
import type { Flow } from '../flow.js';
import { isKeyedBy, referenceKey, type KeptRow } from '../functions/ref.js';
import { valuesBytes } from '../select/output.js';
import { STAGE_STEP, copyRows, endOfSpan, type Piped } from './piped.js';
import { StageScope } from './stage-scope.js';

/** Keeps the rows under a name, for `ref()` to look up by their keys. */
export async function reference(stage: Stage<'reference'>, input: Piped, flow: Flow): Promise<Piped> {
  const { context } = flow;
  const { name } = labelOf(stage.name, flow, 'reference');
  const scope = new StageScope(input, flow);
  const parts = stage.keys.map((key) => asText(scope.name(key)));
  const rows = new Map<string, KeptRow[]>();
  let sizeBytes = 0;
  for (const [index, row] of (await copyRows(input, context)).entries()) {
    const keys = parts.map((part) => part(index));
    const key = referenceKey(keys);
    const alike = rows.get(key) ?? [];
    if (alike.some((kept) => isKeyedBy(kept, keys)))
      throw badQuery(
        stage.keys[0],
        `two rows have the key ${quoted(key)}; a reference needs one row for each, as "statistics" gives`,
      );
    rows.set(key, [...alike, { keys, values: row }]);
    sizeBytes += valuesBytes(row) + 3 * valuesBytes(keys);
    if (index % STAGE_STEP === 0) await context.pace();
  }
  const kept = {
    namespace: context.namespace,
    name,
    value: { columns: input.columns, keyCount: parts.length, rows },
    rows: input.rows.length,
    sizeBytes,
  };
  flow.effects.push(({ task }) => context.services.references.put({ ...kept, task, untilUs: endOfSpan(input.span) }));
  return input;
}
