declare module 'tdigest' {
  export class TDigest {
    /** `delta` is the largest share of all values that one centroid may hold. */
    constructor(delta: number, autoCompressFactor: number);
    push(value: number, weight?: number): void;
    compress(): void;
    size(): number;
    percentile(fraction: number): number;
    toArray(): { mean: number; n: number }[];
  }
}
