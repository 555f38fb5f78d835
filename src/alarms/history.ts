/** Two ordinary tables say which alarms were raised and what became of them. Nothing else about alarms is stored. */
import { formatTime, parseDateTime, SECOND } from '../model/time.js';
import type { Engine } from '../standing/engine.js';
import type { Parameters } from '../tql/context.js';
import type { Value } from '../tql/result.js';
import type { Alarm } from '../tql/services.js';

const RAISED = '_alarms';
const OUTCOMES = '_alarm_deliveries';

export interface Raised {
  readonly alarm: Alarm;
  readonly raisedUs: number;
}

export type DeliveryOutcome = 'delivered' | 'retrying' | 'failed';

export class History {
  readonly #engine: Engine;

  constructor(engine: Engine) {
    this.#engine = engine;
  }

  namespaces(): string[] {
    return this.#engine.shard.ledger.tables().flatMap(({ name, namespace }) => (name === RAISED ? namespace : []));
  }

  /** Those that have not been raised before. All are of one namespace. */
  async newOf(alarms: readonly Alarm[]): Promise<Alarm[]> {
    const byId = new Map(alarms.map((alarm) => [alarm.id, alarm]));
    const times = alarms.map(({ time }) => parseDateTime(time));
    const [from, to] = [Math.min(...times), Math.max(...times)].map(formatTime);
    const condition = 'id in $ids and time between $from and $to';
    for (const { id } of await this.#read(alarms[0].namespace, RAISED, condition, { ids: [...byId.keys()], from, to }))
      byId.delete(id as string);
    return [...byId.values()];
  }

  /** A row's time is the alarm's window, which is what lets `newOf` find it at once. */
  async addRaised(raised: readonly Raised[]): Promise<void> {
    const rows = raised.map(({ alarm: { id, task, receiver, to, time, message, labels }, raisedUs }) => ({
      time,
      tags: { task, receiver },
      fields: { id, message, recipient: to, labels: JSON.stringify(labels), raised: raisedUs / SECOND },
    }));
    await this.#engine.write(raised[0].alarm.namespace, RAISED, rows);
  }

  async addOutcome(
    { namespace, receiver, id }: Alarm,
    outcome: DeliveryOutcome,
    attempts: number,
    error = '',
  ): Promise<void> {
    await this.#engine.write(namespace, OUTCOMES, [{ tags: { receiver, outcome }, fields: { id, attempts, error } }]);
  }

  /** Those raised since a time that have neither been delivered nor given up. */
  async unsettled(namespace: string, sinceUs: number): Promise<Raised[]> {
    const outcomes = await this.#read(
      namespace,
      OUTCOMES,
      "outcome != 'retrying' and time >= $since",
      { since: formatTime(sinceUs) },
      'id',
    );
    const settled = new Set(outcomes.map(({ id }) => id));
    const rows = await this.#read(namespace, RAISED, 'raised >= $since', { since: sinceUs / SECOND });
    return rows
      .filter(({ id }) => !settled.has(id))
      .map(({ id, task = null, receiver, recipient: to = null, time, message, labels, raised }) => ({
        alarm: {
          id,
          namespace,
          task,
          receiver,
          to,
          time,
          message,
          labels: JSON.parse(labels as string) as unknown,
        } as Alarm,
        raisedUs: (raised as number) * SECOND,
      }));
  }

  async #read(
    namespace: string,
    table: string,
    condition: string,
    parameters: Parameters,
    items = '*',
  ): Promise<Record<string, Value>[]> {
    if (!this.#engine.shard.ledger.table(namespace, table)) return [];
    const { columns, rows } = await this.#engine.query(
      namespace,
      `select ${items} from ${table} where ${condition}`,
      parameters,
    );
    return rows.map((row) => Object.fromEntries(columns.map(({ name }, place) => [name, row[place]])));
  }
}
