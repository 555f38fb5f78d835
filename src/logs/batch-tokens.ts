import { cellBytes } from '../codec/cells.js';
import type { MutableSketch } from '../copr/mutable-sketch.js';
import { forgetTokens, integerToken, tokenizeValue } from '../copr/tokenizer.js';
import type { Rows } from '../model/rows.js';
import { SEQUENCE_FIELD } from '../model/schema.js';

/** Indexes the strings and the whole numbers of every field. Tags need no tokens: the tag index finds their streams. */
export function indexBatch({ columns }: Rows, sketch: MutableSketch, posting: number): void {
  const take = (fingerprint: number): void => sketch.add(fingerprint, posting);
  forgetTokens();
  for (const { field, values, heap } of columns) {
    if (field === SEQUENCE_FIELD.id) continue;
    for (let row = 0; row < values.length; row++) {
      const value = values[row];
      if (row > 0 && value === values[row - 1]) continue;
      if (heap) tokenizeValue(cellBytes(heap, value), take);
      else if (Number.isSafeInteger(value)) take(integerToken(field, value));
    }
  }
}
