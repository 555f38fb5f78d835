import type { TableKind } from '../model/schema.js';
import type { Precision } from '../model/time.js';

export const FORMATS = ['lp', 'json', 'log'] as const;
export type Format = (typeof FORMATS)[number];

/** Plain data, so that it can be posted to a worker. */
export interface DecodeOptions {
  readonly format: Format;
  /** Needed for JSON and log text. For line protocol it replaces every measurement. */
  readonly table?: string;
  readonly precision?: Precision;
  readonly nowUs: number;
  /** Where the body is messages, each followed by a newline: where each ends, and its time (or NaN) for rows that have none. */
  readonly messages?: { readonly ends: Uint32Array; readonly times: Float64Array };
  readonly json?: JsonMapping;
  readonly kind?: TableKind;
  /** The tags of every line of log text. */
  readonly stream?: Readonly<Record<string, string>>;
}

/** Which of a JSON record's keys are what. */
export interface JsonMapping {
  readonly timeField?: string;
  /** `msg` is the message too. */
  readonly isLog?: boolean;
  readonly tags: readonly string[];
  readonly fields: readonly string[];
  /** What becomes of a string under any other key. */
  readonly otherStrings: 'tags' | 'fields';
}

/** Reads the scanner's text to its end, into the batch. */
export interface Decoder {
  decode(): void;
}
