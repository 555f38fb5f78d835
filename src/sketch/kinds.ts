import { Count } from './count.js';
import { Digest } from './digest.js';
import { Edges } from './edges.js';
import { FixedHistogram, type BarLayout } from './fixed-histogram.js';
import { HyperLogLog } from './hyperloglog.js';
import { LogHistogram } from './log-histogram.js';
import { Moments } from './moments.js';
import type { State } from './state.js';
import { Stats } from './stats.js';

/** Names a kind of state and its settings. Plain data: it is stored in schemas and sent to workers. */
export type StateSpec =
  | { readonly kind: 'count' | 'stats' | 'moments' | 'edges' | 'histogram' | 'distinct' }
  | ({ readonly kind: 'bars' } & BarLayout)
  | { readonly kind: 'tdigest'; readonly compression: number };

interface Kind {
  /** Stored in files. */
  readonly code: number;
  /** Its memory depends on the values it has taken. */
  readonly grows?: true;
  /** Tells the time tree, before it does the work, where a state may pay. `variety` is about how many values differ. */
  readonly typicalBytes: (variety: number) => number;
}

export const KINDS: Readonly<Record<StateSpec['kind'], Kind>> = {
  count: { code: 1, typicalBytes: () => 2 },
  stats: { code: 2, typicalBytes: () => 9 },
  moments: { code: 3, typicalBytes: () => 20 },
  edges: { code: 4, grows: true, typicalBytes: () => 18 },
  histogram: { code: 5, grows: true, typicalBytes: (variety) => Math.min(150, 30 + 4 * variety) },
  distinct: { code: 6, grows: true, typicalBytes: (variety) => Math.min(6000, 5 * variety) },
  bars: { code: 7, grows: true, typicalBytes: () => 50 },
  tdigest: { code: 8, grows: true, typicalBytes: () => 5000 },
};

export function createState(spec: StateSpec): State {
  switch (spec.kind) {
    case 'count':
      return new Count();
    case 'stats':
      return new Stats();
    case 'moments':
      return new Moments();
    case 'edges':
      return new Edges();
    case 'histogram':
      return new LogHistogram();
    case 'distinct':
      return new HyperLogLog();
    case 'bars':
      return new FixedHistogram(spec);
    case 'tdigest':
      return new Digest(spec.compression);
  }
}
