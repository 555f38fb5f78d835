import type { MutableSketch } from '../copr/mutable-sketch.js';
import { integerToken, tokenizeValues } from '../copr/tokenizer.js';
import type { Rows } from '../model/rows.js';
import { SEQUENCE_FIELD } from '../model/schema.js';

/** Indexes the strings and the whole numbers of every field. Tags need no tokens: the tag index finds their streams. */
export function indexBatch({ columns }: Rows, sketch: MutableSketch, posting: number): void {
  for (const { field, values, heap } of columns) {
    if (heap) tokenizeValues(values, heap, (fingerprints) => sketch.addAll(fingerprints, posting));
    if (heap || field === SEQUENCE_FIELD.id) continue;
    for (const value of values) if (Number.isSafeInteger(value)) sketch.add(integerToken(field, value), posting);
  }
}
