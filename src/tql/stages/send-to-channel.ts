import { sumOf } from '../../codec/arrays.js';
import type { Stage } from '../ast.js';
import { labelOf } from '../expression/compile.js';
import type { Flow } from '../flow.js';
import { valuesBytes } from '../select/output.js';
import { type Piped, copyRows, endOfSpan } from './piped.js';

export async function sendToChannel({ channel }: Stage<'send_to_channel'>, input: Piped, flow: Flow): Promise<Piped> {
  const { context } = flow;
  const { name } = labelOf(channel, flow, 'channel');
  const piped = { ...input, rows: await copyRows(input, context) };
  const kept = {
    namespace: context.namespace,
    name,
    rows: piped.rows.length,
    sizeBytes: sumOf(piped.rows, valuesBytes),
  };
  flow.effects.push(({ task, isCorrection }) =>
    context.services.channels.send({ ...kept, value: { piped, isCorrection }, task, untilUs: endOfSpan(input.span) }),
  );
  return input;
}
