import type { Cascade } from '../ast.js';
import { labelOf } from '../expression/compile.js';
import type { Flow } from '../flow.js';
import { unknownName } from '../suggest.js';
import { type Piped, copyRows } from './piped.js';

/** The rows that were sent to a channel: the batch that is given, or else the latest. */
export async function cascade({ channel }: Cascade, given: Piped | undefined, flow: Flow): Promise<Piped> {
  const { context } = flow;
  const { channels } = context.services;
  const name = labelOf(channel, flow, 'channel');
  const batch = given ?? channels.get(context.namespace, name.name)?.piped;
  if (batch) return { ...batch, rows: await copyRows(batch, context) };
  throw unknownName('not_found', 'channel', name, channels.names(context.namespace));
}
