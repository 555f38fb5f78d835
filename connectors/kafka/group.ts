/**
 * The sink's place in its consumer group. That decides nothing about what is read: a server that stands alone must
 * hold every partition. It lets lag monitors see the sink, and lets the sink see that its group is shared.
 */
import { Backoff, rest } from '../backoff.js';
import { Refusal, type Broker, type Seat } from './broker.js';
import type { SinkContext } from './context.js';

const BEAT_MS = 1000;
/** How long a stop waits to say goodbye. */
const LEAVING_MS = 1000;
const REPEAT_WARNING_MS = 10 * 60_000;

const WARNINGS: Readonly<Record<string, string>> = {
  INCONSISTENT_GROUP_PROTOCOL:
    'is shared with another program, so no offsets are committed to it; give this server a group of its own',
  GROUP_AUTHORIZATION_FAILED: 'may not be joined by this user, so lag monitors will not see this server',
  INVALID_SESSION_TIMEOUT: 'cannot be joined with this sessionTimeoutMs, so lag monitors will not see this server',
};

export class GroupPresence {
  warning: string | undefined;
  readonly #context: SinkContext;
  readonly #clientId: string;
  #warnedAtMs = 0;

  constructor(context: SinkContext, clientId: string) {
    this.#context = context;
    this.#clientId = clientId;
  }

  async run(signal: AbortSignal): Promise<void> {
    const { cluster, config } = this.#context;
    const backoff = new Backoff();
    while (!signal.aborted) {
      const connected = new AbortController();
      const hangUp = (): void => void setTimeout(() => connected.abort(), LEAVING_MS).unref();
      signal.addEventListener('abort', hangUp);
      try {
        if (this.#topics().length > 0) {
          const coordinator = await cluster.askAny((broker) => broker.findCoordinator(config.group));
          await this.#attend(await cluster.connect(coordinator, connected.signal), backoff, signal);
        }
      } catch (error) {
        // If the brokers are out of reach, the followers say so.
        if (error instanceof Refusal && error.code in WARNINGS) this.#warn(WARNINGS[error.code]);
      } finally {
        signal.removeEventListener('abort', hangUp);
        connected.abort();
      }
      await rest(this.#topics().length > 0 ? backoff.nextMs() : BEAT_MS / 10, signal);
    }
  }

  #topics(): string[] {
    return [...new Set(this.#context.sources.current.map(({ partition }) => partition.topic.name))];
  }

  async #attend(coordinator: Broker, backoff: Backoff, signal: AbortSignal): Promise<void> {
    const { config, sources } = this.#context;
    const subscription = (): string => sources.current.map(({ name }) => name).join();
    while (!signal.aborted) {
      const [topics, subscribed] = [this.#topics(), subscription()];
      const seat = await coordinator.join(config.group, topics, config.sessionTimeoutMs);
      backoff.reset();
      const committed = new Map<string, number>();
      do {
        this.#checkCompany(seat, topics);
        await this.#commit(seat, committed);
        await rest(Math.min(BEAT_MS, config.sessionTimeoutMs / 4), signal);
      } while (!signal.aborted && subscribed === subscription() && (await seat.heartbeat()));
      if (signal.aborted) await this.#commit(seat, committed);
    }
    await coordinator.leave();
  }

  /** Only for the partitions that the group has given us: the others' offsets are someone else's. */
  async #commit(seat: Seat, committed: Map<string, number>): Promise<void> {
    const { sources } = this.#context;
    const due = sources.current.flatMap((source) => {
      const { name, partition } = source;
      const offset = (sources.stored(source)?.offset ?? NaN) + 1;
      const isOurs = seat.assigned.get(partition.topic.name)?.includes(partition.index);
      return isOurs && offset >= 0 && offset !== committed.get(name) ? { name, partition, offset } : [];
    });
    try {
      if (due.length > 0) await seat.commit(due);
      for (const { name, offset } of due) committed.set(name, offset);
    } catch (error) {
      if (!(error instanceof Refusal)) throw error;
    }
  }

  #checkCompany({ members }: Seat, topics: readonly string[]): void {
    const others = members.filter(
      (member) => member.clientId !== this.#clientId && member.topics.some((topic) => topics.includes(topic)),
    );
    if (others.length === 0) return void (this.warning = undefined);
    const named = others.map(({ clientId, host }) => `${JSON.stringify(clientId)} at ${host}`).join(', ');
    this.#warn(
      `is shared with ${named}. Stand-alone servers do not share out partitions: this one reads them all, while ` +
        "any other kind of consumer gets only part of the data, and the group's lag is wrong. Give each its own group",
    );
  }

  #warn(cause: string): void {
    const warning = `the group ${JSON.stringify(this.#context.config.group)} ${cause}`;
    if (warning === this.warning && performance.now() - this.#warnedAtMs < REPEAT_WARNING_MS) return;
    [this.warning, this.#warnedAtMs] = [warning, performance.now()];
    this.#context.log(`WARNING: ${warning}`);
  }
}
