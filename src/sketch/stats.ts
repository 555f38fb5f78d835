import type { ByteReader, ByteWriter } from '../codec/bytes.js';
import { unanswerable, type Answer, type Question, type Samples, type State } from './state.js';

/** Count, sum, minimum and maximum. The sum carries what each addition rounded away (Knuth's two-sum). */
export class Stats implements State {
  #count = 0;
  #sum = 0;
  #lost = 0;
  #min = Infinity;
  #max = -Infinity;

  get sizeBytes(): number {
    return 128;
  }

  add({ values }: Samples, from: number, to: number): void {
    let count = 0;
    let sum = 0;
    let lost = 0;
    let min = this.#min;
    let max = this.#max;
    for (let row = from; row < to; row++) {
      const value = values[row];
      if (Number.isNaN(value)) continue;
      count++;
      lost += roundingError(sum, value);
      sum += value;
      // Math.min and Math.max order -0 before 0, which keeps the result independent of arrival.
      if (value <= min) min = Math.min(min, value);
      if (value >= max) max = Math.max(max, value);
    }
    this.#absorb(count, sum, lost, min, max);
  }

  merge(other: this): void {
    this.#absorb(other.#count, other.#sum, other.#lost, other.#min, other.#max);
  }

  encode(out: ByteWriter): void {
    out.varint(this.#count);
    if (this.#count === 0) return;
    out.compact(this.#sum);
    out.compact(this.#lost);
    out.compact(this.#min);
    out.compact(this.#max);
  }

  mergeEncoded(input: ByteReader): void {
    const count = input.varint();
    if (count > 0) this.#absorb(count, input.compact(), input.compact(), input.compact(), input.compact());
  }

  finish(question: Question): Answer {
    if (question.ask === 'count') return this.#count;
    if (this.#count === 0) return null;
    switch (question.ask) {
      case 'sum':
        return this.#sum + this.#lost;
      case 'avg':
        return (this.#sum + this.#lost) / this.#count;
      case 'min':
        return this.#min;
      case 'max':
        return this.#max;
      default:
        return unanswerable('stats', question);
    }
  }

  #absorb(count: number, sum: number, lost: number, min: number, max: number): void {
    this.#count += count;
    this.#lost += lost + roundingError(this.#sum, sum);
    this.#sum += sum;
    this.#min = Math.min(this.#min, min);
    this.#max = Math.max(this.#max, max);
  }
}

function roundingError(a: number, b: number): number {
  const sum = a + b;
  const bPart = sum - a;
  return a - (sum - bPart) + (b - bPart);
}
