/** Canonical Huffman codes over at most 256 symbols, read from the lowest bit first. */

/** Keeps the decoding table small enough to rebuild for every block. */
export const MAX_CODE_BITS = 10;

const REVERSED = Uint16Array.from({ length: 1 << MAX_CODE_BITS }, (_, code) => {
  let reversed = 0;
  for (let bit = 0; bit < MAX_CODE_BITS; bit++) reversed = (reversed << 1) | ((code >>> bit) & 1);
  return reversed;
});

const leaves = new Float64Array(256);
const weights = new Float64Array(512);
const parents = new Uint16Array(512);
const depths = new Uint8Array(512);
const nextCode = new Uint16Array(MAX_CODE_BITS + 2);

/** Fills `lengths` with each symbol's code length: zero for an unused symbol, at least one otherwise. */
export function chooseCodeLengths(counts: Uint32Array, lengths: Uint8Array): void {
  let used = 0;
  for (let symbol = 0; symbol < counts.length; symbol++) {
    if (counts[symbol] > 0) leaves[used++] = counts[symbol] * 256 + symbol;
  }
  leaves.subarray(0, used).sort();
  // Raising the rarest weights flattens the tree until it fits.
  for (let floor = 1; ; floor *= 2) {
    for (let leaf = 0; leaf < used; leaf++) weights[leaf] = Math.max(floor, Math.floor(leaves[leaf] / 256));
    if (buildTree(used) <= MAX_CODE_BITS) break;
  }
  lengths.fill(0);
  for (let leaf = 0; leaf < used; leaf++) lengths[leaves[leaf] & 0xff] = Math.max(1, depths[leaf]);
}

/** The two-queue construction over ascending `weights`. Fills `depths` and returns the greatest. */
function buildTree(leafCount: number): number {
  const root = 2 * leafCount - 2;
  let leaf = 0;
  let branch = leafCount;
  for (let node = leafCount; node <= root; node++) {
    weights[node] = 0;
    for (let side = 0; side < 2; side++) {
      const child = leaf < leafCount && (branch === node || weights[leaf] <= weights[branch]) ? leaf++ : branch++;
      weights[node] += weights[child];
      parents[child] = node;
    }
  }
  let deepest = (depths[root] = 0);
  for (let node = root - 1; node >= 0; node--) deepest = Math.max(deepest, (depths[node] = depths[parents[node]] + 1));
  return deepest;
}

/** Fills `codes` for the symbols in [first, end). */
export function assignCodes(lengths: Uint8Array, first: number, end: number, codes: Uint16Array): void {
  nextCode.fill(0);
  for (let symbol = first; symbol < end; symbol++) if (lengths[symbol] > 0) nextCode[lengths[symbol] + 1]++;
  for (let length = 2; length <= MAX_CODE_BITS; length++) {
    nextCode[length] = (nextCode[length - 1] + nextCode[length]) << 1;
  }
  for (let symbol = first; symbol < end; symbol++) {
    const length = lengths[symbol];
    if (length > 0) codes[symbol] = REVERSED[nextCode[length]++ << (MAX_CODE_BITS - length)];
  }
}
