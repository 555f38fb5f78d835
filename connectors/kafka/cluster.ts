import { messageOf } from '../../src/model/errors.js';
import { Refusal, type Broker, type Connect, type Layout } from './broker.js';

/** Keeps a connection to each broker that is asked short questions. A fetch or a join takes one of its own. */
export class Cluster {
  readonly connect: Connect;
  readonly #seeds: readonly string[];
  readonly #signal: AbortSignal;
  readonly #connections = new Map<string, Promise<Broker>>();
  #known: readonly string[] = [];
  #lastGood: string;

  constructor(seeds: readonly string[], connect: Connect, signal: AbortSignal) {
    this.connect = connect;
    this.#seeds = seeds;
    this.#signal = signal;
    [this.#lastGood] = seeds;
  }

  async describe(topics: readonly string[] | null): Promise<Layout> {
    const layout = await this.askAny((broker) => broker.describe(topics));
    this.#known = layout.brokers;
    return layout;
  }

  async ask<T>(address: string, question: (broker: Broker) => Promise<T>): Promise<T> {
    const kept = this.#connections.get(address);
    const connecting = kept ?? this.connect(address, this.#signal);
    this.#connections.set(address, connecting);
    try {
      return await question(await connecting);
    } catch (error) {
      if (error instanceof Refusal) throw error;
      if (this.#connections.get(address) === connecting) this.#connections.delete(address);
      await connecting.then(
        (broker) => broker.close(),
        () => {},
      );
      // A broker closes a connection that has long been idle.
      if (kept) return this.ask(address, question);
      throw error;
    }
  }

  async askAny<T>(question: (broker: Broker) => Promise<T>): Promise<T> {
    const causes = new Set<string>();
    for (const address of new Set([this.#lastGood, ...this.#seeds, ...this.#known])) {
      try {
        const answer = await this.ask(address, question);
        this.#lastGood = address;
        return answer;
      } catch (error) {
        if (error instanceof Refusal) throw error;
        causes.add(messageOf(error));
      }
    }
    throw new Error([...causes].slice(0, 3).join(', and '));
  }
}
