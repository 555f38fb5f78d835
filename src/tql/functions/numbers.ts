import { finite, type Type } from '../expression/compiled.js';
import { plain, type ScalarFunction } from './signature.js';

function numeric(apply: (...values: number[]) => number, count = 1): ScalarFunction {
  return plain(Array<Type>(count).fill('number'), 'number', (...values: number[]) => finite(apply(...values)));
}

/** Halves go away from zero. */
function round(value: number, decimals = 0): number | null {
  const scale = 10 ** Math.trunc(decimals);
  return finite((Math.sign(value) * Math.round(Math.abs(value) * scale)) / scale + 0) ?? value;
}

/** With no spread it is a step, so that any departure from a flat baseline is extreme. */
function cauchyCdf(centre: number, scale: number, value: number): number {
  if (scale < 0) return NaN;
  return value === centre ? 0.5 : 0.5 + Math.atan((value - centre) / Math.abs(scale)) / Math.PI;
}

export const NUMBER_FUNCTIONS = {
  abs: numeric(Math.abs),
  acos: numeric(Math.acos),
  asin: numeric(Math.asin),
  atan: numeric(Math.atan),
  atan2: numeric(Math.atan2, 2),
  cauchy_cdf: numeric(cauchyCdf, 3),
  cbrt: numeric(Math.cbrt),
  ceil: numeric((value) => Math.ceil(value) + 0),
  clamp: numeric((value, low, high) => (low > high ? NaN : Math.min(high, Math.max(low, value))), 3),
  cos: numeric(Math.cos),
  exp: numeric(Math.exp),
  floor: numeric(Math.floor),
  ln: numeric(Math.log),
  log10: numeric(Math.log10),
  log2: numeric(Math.log2),
  pi: numeric(() => Math.PI, 0),
  pow: numeric(Math.pow, 2),
  round: plain(['number', 'number'], 'number', round, 1),
  sign: numeric((value) => Math.sign(value) + 0),
  sin: numeric(Math.sin),
  sqrt: numeric(Math.sqrt),
  tan: numeric(Math.tan),
  trunc: numeric((value) => Math.trunc(value) + 0),
};
