import { retryDelayMs, sleepUntil } from '../io/clock.js';
import { Serial } from '../io/serial.js';
import { type ErrorCode, hasCode, messageOf, quoted, VarveError } from '../model/errors.js';
import { LIMITS } from '../model/limits.js';
import type { StandingProgress, StoredTask, TaskProgress, TaskRecord } from '../model/task.js';
import { MILLISECOND, SECOND } from '../model/time.js';
import type { Query } from '../tql/ast.js';
import type { Parameters, QueryContext } from '../tql/context.js';
import type { ChannelBatch } from '../tql/kept/channels.js';
import { parse } from '../tql/parse.js';
import { type QueryOptions, carryOut, runQuery } from '../tql/query.js';
import { type StandingPlan, checkStanding } from '../tql/standing.js';
import type { Caller, Engine } from './engine.js';
import { type DueRun, type Round, afterRun, halvesOf, optionsOf, planRound } from './rounds.js';

/** A run that fails in one of these ways may well be at fault itself, so after a few tries the task goes on without it. */
const OWN_FAULTS: readonly ErrorCode[] = ['bad_query', 'limit_exceeded', 'too_large', 'timeout'];
const TRIES = 3;

interface RoundUnderWay {
  readonly round: Round;
  /** Those that are left. */
  readonly runs: DueRun[];
}

/** One task at work: on its schedule, or for each batch of its channel. */
export class Task {
  readonly record: TaskRecord;
  progress: TaskProgress;
  nextRunUs: number | null = null;
  readonly #engine: Engine;
  readonly #stopping = new AbortController();
  readonly #caller: Caller;
  readonly #attempts = new Serial();
  readonly #batches: ChannelBatch[] = [];
  #parsed: Query | null = null;
  #plan: StandingPlan | null = null;
  #underWay: RoundUnderWay | null = null;
  #failures = 0;
  /** What the last run before a restart has kept in memory is gone. */
  #mustRepeatLast: boolean;
  #loop: Promise<void> = Promise.resolve();

  constructor({ record, progress }: StoredTask, engine: Engine) {
    this.record = record;
    this.progress = progress;
    this.#engine = engine;
    this.#caller = {
      namespace: record.namespace,
      parameters: record.parameters as Parameters,
      signal: this.#stopping.signal,
    };
    this.#mustRepeatLast = progress.standing !== null;
  }

  /** Resolves after the first attempt. */
  start(): Promise<void> {
    const { namespace, reads } = this.record;
    const { channels, clock } = this.#engine;
    const { signal } = this.#stopping;
    if (reads !== null) {
      this.#batches.push(...[channels.get(namespace, reads) ?? []].flat());
      channels.subscribe(namespace, reads, (batch) => this.#receive(batch), signal);
    }
    const first = this.#attempt();
    this.#loop = first.then(async () => {
      while (!signal.aborted) {
        await sleepUntil(clock, this.nextRunUs ?? clock.nowUs() + SECOND, signal);
        await this.#attempt();
      }
    });
    return first;
  }

  async stop(): Promise<void> {
    this.#stopping.abort();
    await this.#loop;
    await this.#attempts.drained();
  }

  #receive(batch: ChannelBatch): Promise<void> | undefined {
    if (this.#batches.push(batch) > LIMITS.waitingBatches) {
      // The first may be under way.
      this.#batches.splice(1, 1);
      this.#noteError(`more than ${LIMITS.waitingBatches} batches were waiting, and one was passed over`);
    }
    return this.#failures > 0 ? undefined : this.#attempt();
  }

  /** Does all that is due. It never fails. */
  #attempt(): Promise<void> {
    return this.#attempts.run(async () => {
      try {
        if (this.#stopping.signal.aborted) return;
        this.nextRunUs = this.record.reads === null ? await this.#runRound() : await this.#runBatches();
      } catch (error) {
        if (this.#stopping.signal.aborted || hasCode(error, 'cancelled', 'closed')) return;
        this.#noteError(messageOf(error));
        this.nextRunUs = this.#engine.clock.nowUs() + retryDelayMs(++this.#failures) * MILLISECOND;
      }
    });
  }

  async #runBatches(): Promise<null> {
    for (; this.#batches.length > 0; this.#batches.shift())
      await this.#run({ batch: this.#batches[0].piped }, this.#batches[0].isCorrection);
    return null;
  }

  /** A round that has failed is taken up where it was, so that each of its runs gets its own tries. */
  async #runRound(): Promise<number> {
    const check = async (context: QueryContext): Promise<StandingPlan> =>
      (await checkStanding(await this.#query(context), context)) as StandingPlan;
    const plan = (this.#plan ??= await this.#engine.inTurn(this.#caller, check));
    const { round, runs } = (this.#underWay ??= await this.#beginRound(plan));
    let standing = this.progress.standing as StandingProgress;
    while (runs.length > 0) {
      const [run] = runs;
      const halves = halvesOf(plan, run);
      const isDone = await this.#run(optionsOf(plan, run), run.isCorrection, halves !== null);
      runs.splice(0, 1, ...(isDone ? [] : (halves ?? [])));
      if (isDone) this.progress = { ...this.progress, standing: (standing = afterRun(standing, run)) };
    }
    this.progress = { ...this.progress, standing: { ...standing, version: round.version } };
    this.#underWay = null;
    return round.nextRoundUs;
  }

  async #beginRound(plan: StandingPlan): Promise<RoundUnderWay> {
    const round = await this.#engine.inTurn(this.#caller, (context) =>
      planRound(plan, this.progress.standing, context),
    );
    const runs = [...round.runs];
    if (this.#mustRepeatLast && runs.every(({ isCorrection }) => isCorrection))
      runs.unshift({ ends: plan.schedule.endsOf(round.progress.until), isCorrection: true });
    this.#mustRepeatLast = false;
    if (round.warning) this.#noteError(round.warning);
    this.progress = { ...this.progress, standing: round.progress };
    return { round, runs };
  }

  /** False if it is at fault and `canSplit`: then its parts are to be run, so that one bad window costs no other. */
  async #run(options: QueryOptions, isCorrection: boolean, canSplit = false): Promise<boolean> {
    const { name } = this.record;
    const lastRunUs = this.#engine.clock.nowUs();
    try {
      await this.#engine.inTurn(this.#caller, async (context, endTurn) => {
        const outcome = await runQuery(await this.#query(context), context, options);
        // The tasks that read its channels need turns of their own.
        endTurn();
        await carryOut(outcome, { task: name, identity: name, isCorrection });
      });
      // Those may have been stopped with it, before their turn.
      if (this.#stopping.signal.aborted) throw new VarveError('cancelled', 'the task was stopped');
      this.progress = { ...this.progress, runs: this.progress.runs + 1, lastRunUs, isFailing: false };
    } catch (error) {
      if (!hasCode(error, 'cancelled', 'closed')) this.progress = { ...this.progress, lastRunUs };
      if (canSplit && hasCode(error, ...OWN_FAULTS)) return false;
      if (!hasCode(error, ...OWN_FAULTS) || this.#failures + 1 < TRIES) throw error;
      this.#noteError(`${messageOf(error)}; after ${TRIES} tries that run was passed over`);
    }
    this.#failures = 0;
    return true;
  }

  async #query({ pace }: QueryContext): Promise<Query> {
    return (this.#parsed ??= (await parse(this.record.query, pace)) as Query);
  }

  #noteError(message: string): void {
    const { clock } = this.#engine;
    if (!this.progress.isFailing || message !== this.progress.lastError?.message)
      this.#engine.warn(`task ${quoted(this.record.name)}: ${message}`);
    this.progress = { ...this.progress, isFailing: true, lastError: { message, timeUs: clock.nowUs() } };
  }
}
