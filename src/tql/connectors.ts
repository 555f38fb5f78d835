/** show connectors, pause connector and resume connector. */
import { UTC } from '../model/zone.js';
import type { ConnectorCommand } from './ast.js';
import type { QueryContext } from './context.js';
import { labelOf } from './expression/compile.js';
import { relation, type Relation } from './result.js';
import { unknownName } from './suggest.js';

/** A row a partition, or one with no partition for a connector that has found none. */
export function showConnectors(context: QueryContext): Relation {
  const numbers = [
    'partition',
    'offset',
    'lag',
    'rate',
    'written',
    'duplicates',
    'dead_letters',
    'tombstones',
    'missed',
  ];
  const rows = context.connectors().flatMap(([name, connector]) => {
    const { state, error, warning, partitions, ...totals } = connector.status();
    const shown = partitions.length > 0 ? partitions : [{ ...totals, topic: null, partition: null, offset: null }];
    return shown.map(
      ({ topic, partition, offset, lag, rate, written, duplicates, deadLetters, tombstones, missed }) => {
        const counts = [partition, offset, lag, rate, written, duplicates, deadLetters, tombstones, missed];
        return [name, state, topic, ...counts, error ?? warning ?? null];
      },
    );
  });
  const counted = Object.fromEntries(numbers.map((name) => [name, 'number' as const]));
  return relation({ connector: 'string', state: 'string', topic: 'string', ...counted, error: 'string' }, rows);
}

export function commandConnector({ action, connector: given }: ConnectorCommand, context: QueryContext): Promise<void> {
  const name = labelOf(given, { context, zone: UTC }, 'connector');
  const connectors = new Map(context.connectors());
  const connector = connectors.get(name.name);
  if (!connector) throw unknownName('not_found', 'connector', name, [...connectors.keys()]);
  return connector[action]();
}
