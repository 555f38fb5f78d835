import { Dice } from '../../bench/workloads/metrics.js';

export class Random extends Dice {
  chance(probability) {
    return this.next() < probability;
  }

  between(min, max) {
    return min + this.below(max - min + 1);
  }

  pick(items) {
    return items[this.below(items.length)];
  }

  some(items, probability = 0.5) {
    return items.filter(() => this.chance(probability));
  }

  shuffled(items) {
    return items
      .map((item) => [this.next(), item])
      .sort(([a], [b]) => a - b)
      .map(([, item]) => item);
  }
}
