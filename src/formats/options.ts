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
  readonly messages?: Messages;
  readonly json?: JsonMapping;
  readonly kind?: TableKind;
  /** The tags of every line of log text. */
  readonly stream?: Readonly<Record<string, string>>;
}

/** For a body of messages, each followed by a newline. A message is one record, whatever its rows. */
export interface Messages {
  readonly ends: Uint32Array;
  /** For the rows that have no time of their own. NaN stands for the time of arrival. */
  readonly times: Float64Array;
  readonly tags?: MessageTags;
}

/** Tags that come from outside the messages' text. */
export interface MessageTags {
  readonly names: readonly string[];
  /** Each has a value for every name; an empty one is none. */
  readonly sets: readonly (readonly string[])[];
  /** For each message, its place in `sets`. */
  readonly setOf: Uint32Array;
}

export interface JsonShape {
  /** The path of an array of records, or of one, in each message. They all get the keys around it too. */
  readonly records?: string;
  /** From a key's path to its column, or to null to drop it. */
  readonly rename?: ReadonlyMap<string, string | null>;
}

/** Which of a JSON record's keys are what. */
export interface JsonMapping extends JsonShape {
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
