import { Worker } from 'node:worker_threads';
import { errorFromJson, messageOf, VarveError } from '../model/errors.js';
import type { Reply, Task } from './tasks.js';

/** Workers make many short-lived buffers. Collected soon, those are freed while still young and their memory is still warm. */
const RESOURCE_LIMITS = { maxYoungGenerationSizeMb: 12 };

/** Runs tasks on up to `size` threads, which start when first needed. An idle one does not keep the process alive. */
export class WorkerPool {
  readonly #size: number;
  readonly #workers = new Set<Worker>();
  readonly #idle: Worker[] = [];
  readonly #waiting: ((worker: Worker) => void)[] = [];

  constructor(size: number) {
    this.#size = size;
  }

  /** Whether a task would start without waiting for another to end. */
  get isFree(): boolean {
    return this.#idle.length > 0 || this.#workers.size < this.#size;
  }

  async run<T>(task: Task): Promise<T> {
    const worker = this.#idle.pop() ?? (await this.#nextWorker());
    worker.ref();
    const reply = await exchange(worker, task).catch((error: unknown) => {
      this.#workers.delete(worker);
      void worker.terminate();
      this.#waiting.shift()?.(this.#start());
      throw new VarveError('internal', `a worker thread failed: ${messageOf(error)}`, {}, error);
    });
    worker.unref();
    const next = this.#waiting.shift();
    if (next) next(worker);
    else this.#idle.push(worker);
    if ('error' in reply) throw errorFromJson(reply.error);
    return reply.result as T;
  }

  /** No task may be running. */
  async close(): Promise<void> {
    await Promise.all(Array.from(this.#workers, (worker) => worker.terminate()));
  }

  #nextWorker(): Worker | Promise<Worker> {
    return this.#workers.size < this.#size ? this.#start() : new Promise((resolve) => this.#waiting.push(resolve));
  }

  #start(): Worker {
    // The host program's flags, such as --input-type or a loader, are not meant for this file.
    const worker = new Worker(new URL('./worker.js', import.meta.url), {
      execArgv: [],
      resourceLimits: RESOURCE_LIMITS,
    });
    this.#workers.add(worker);
    return worker;
  }
}

function exchange(worker: Worker, task: Task): Promise<Reply> {
  return new Promise<Reply>((resolve, reject) => {
    const onReply = (reply: Reply): void => {
      worker.off('error', reject);
      resolve(reply);
    };
    worker.once('message', onReply).once('error', reject).postMessage(task);
  });
}
