import type { TagIndex } from '../../series/tag-index.js';
import type { IndexedTable } from '../../shard/live-state.js';

/** Of series that agree in some tags, the first that was asked about leads the others. No text is read to find it. */
export class SeriesLeaders {
  readonly #tags: readonly TagIndex[];
  /** For each tag: by the leader as far as the tags before it go, and by its own code. */
  readonly #leaders: Map<number, number>[];
  /** Above the codes of all series that there are now, which are all that a snapshot asks about. */
  readonly #span: number;
  #first = -1;

  static by(tags: readonly string[], { table, series }: IndexedTable): SeriesLeaders {
    return new SeriesLeaders(tags.map((name) => series.tag(table.tags.indexOf(name))));
  }

  private constructor(tags: readonly TagIndex[]) {
    this.#tags = tags;
    this.#span = Math.max(...tags.map(({ values }) => values.size));
    this.#leaders = tags.map(() => new Map<number, number>());
  }

  of(series: number): number {
    if (this.#first < 0) this.#first = series;
    let leader = this.#first;
    for (let place = 0; place < this.#tags.length; place++) {
      const key = (place === 0 ? 0 : leader * this.#span) + this.#tags[place].codeOf(series);
      const known = this.#leaders[place].get(key);
      if (known === undefined) this.#leaders[place].set(key, series);
      leader = known ?? series;
    }
    return leader;
  }
}
