/**
 * Ertl's improved estimator for HyperLogLog registers. It is free of bias over the whole range, with no switch to
 * linear counting and no table of corrections. The term for saturated registers is left out: at 64 bits of rank it
 * is zero for any count a double can hold.
 */
export function estimateCardinality(registers: Uint8Array): number {
  const byRank = new Float64Array(66);
  for (let index = 0; index < registers.length; index++) byRank[registers[index]]++;
  let denominator = 0;
  for (let rank = byRank.length - 1; rank >= 1; rank--) denominator = (denominator + byRank[rank]) / 2;
  denominator += registers.length * emptyRegisterWeight(byRank[0] / registers.length);
  return registers.length ** 2 / (2 * Math.LN2 * denominator);
}

/** x + Σ x^(2^k) · 2^(k-1), for k from 1. */
function emptyRegisterWeight(share: number): number {
  if (share === 1) return Infinity;
  let weight = share;
  for (let power = share * share, factor = 1; weight + power * factor > weight; power *= power, factor *= 2) {
    weight += power * factor;
  }
  return weight;
}
