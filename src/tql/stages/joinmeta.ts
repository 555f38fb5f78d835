import type { JoinMeta } from '../ast.js';
import { asText } from '../expression/text.js';
import type { Flow } from '../flow.js';
import { loadMetadata } from '../metadata/load.js';
import { metadataKey } from '../metadata/metadata.js';
import type { Value } from '../result.js';
import { valuesBytes } from '../select/output.js';
import { type Piped, checkNoClash, STAGE_STEP } from './piped.js';
import { StageScope } from './stage-scope.js';

/** Adds to each row the metadata of its keys. A row that has none goes, unless the join is a left one. */
export async function joinmeta(stage: JoinMeta, input: Piped, flow: Flow): Promise<Piped> {
  const { context } = flow;
  const scope = new StageScope(input, flow);
  const parts = stage.keys.map((key) => asText(scope.name(key)));
  const metadata = await loadMetadata(stage, flow);
  checkNoClash(
    input.columns.map(({ name }) => name),
    metadata.columns,
    stage.source,
  );
  const absent = stage.isLeft ? metadata.columns.map(() => null) : undefined;
  const rows: Value[][] = [];
  for (const [index, row] of input.rows.entries()) {
    const added = metadata.rows.get(metadataKey(parts.map((part) => part(index)))) ?? absent;
    if (added) context.hold(valuesBytes((rows[rows.length] = [...row, ...added])));
    if (index % STAGE_STEP === 0) await context.pace();
  }
  return {
    ...input,
    columns: [
      ...input.columns,
      ...metadata.columns.map((column) => ({ ...column, role: 'key' as const, isMetadata: true })),
    ],
    rows,
  };
}
