/** What is wrong just now, by subject. A cause is logged when it first appears, and not at every retry. */
export class Troubles {
  readonly #causes = new Map<string, string>();
  readonly #logged = new Set<string>();
  readonly #log: (message: string) => void;

  constructor(log: (message: string) => void) {
    this.#log = log;
  }

  get first(): string | undefined {
    return this.#causes.values().next().value;
  }

  report(subject: string, cause: string): void {
    this.#causes.set(subject, cause);
    // Counts and file names in a cause may differ from one try to the next.
    const shape = `${subject.startsWith('topic ') ? subject : ''}${cause.replace(/\d+/g, '')}`;
    if (!this.#logged.has(shape)) this.#log(`${cause}; trying again`);
    this.#logged.add(shape);
  }

  clear(subject: string): void {
    if (!this.#causes.delete(subject) || this.#causes.size > 0) return;
    this.#logged.clear();
    this.#log('all is well again');
  }

  /** For the subjects that are no more. */
  clearAllBut(kept: (subject: string) => boolean): void {
    for (const subject of this.#causes.keys()) if (!kept(subject)) this.clear(subject);
  }
}
