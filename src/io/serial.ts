/** Runs tasks one at a time, in the order they were given. */
export class Serial {
  #tail: Promise<unknown> = Promise.resolve();
  #waiting = 0;

  get isIdle(): boolean {
    return this.#waiting === 0;
  }

  run<T>(task: () => Promise<T>): Promise<T> {
    this.#waiting++;
    const result = this.#tail.then(task).finally(() => this.#waiting--);
    // The failure goes to whoever gave the task; the next one runs regardless.
    this.#tail = result.catch(() => {});
    return result;
  }

  async drained(): Promise<void> {
    while (!this.isIdle) await this.#tail;
  }
}
