/** Guesses from a body's first bytes, for callers that do not say. */
import type { Format } from './options.js';
import { toScannable } from './text-encoding.js';

export const SAMPLE_BYTES = 4096;

const textOf = (start: Uint8Array): string => new TextDecoder().decode(toScannable(start.subarray(0, SAMPLE_BYTES)));

/** A measurement, perhaps tags, and the start of a field. A line of logfmt has an equals sign in its first word. */
const LIKE_LINE_PROTOCOL = /^\s*(?:[^\s=,]|\\[ ,])+(?:,(?:\\ |\S)*(?: +(?:[^\s=]|\\ )+=|$)| +(?:[^\s=]|\\ )+=)/;

/** Line protocol if a third of the lines look it, so that a few bad ones do not turn it into a log. */
export function detectFormat(start: Uint8Array): Format {
  const text = textOf(start);
  if (/^\s*(?:\{|\[\s*(?:[{\]]|$))/.test(text)) return 'json';
  const lines = text.split('\n').filter((line) => !/^\s*(?:#|$)/.test(line));
  return 3 * lines.filter((line) => LIKE_LINE_PROTOCOL.test(line.slice(0, 2000))).length >= lines.length ? 'lp' : 'log';
}

/** Whether JSON records are log lines. */
export const hasMessages = (start: Uint8Array): boolean => /"(?:message|msg)"\s*:\s*"/.test(textOf(start));
