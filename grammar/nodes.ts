/** What the grammar's rules build their results with. */
import type { Position } from '../src/model/errors.js';
import type { Token } from './lexer.js';

/**
 * A list under construction. The parser keeps every prefix of a list alive, so copying an array for each item would
 * take quadratic time and memory. parse.ts turns these into arrays.
 */
export class Chain {
  readonly earlier: Chain | null;
  readonly item: unknown;

  constructor(earlier: Chain | null, item: unknown) {
    this.earlier = earlier;
    this.item = item;
  }

  toArray(): unknown[] {
    const items = [this.item];
    for (let link = this.earlier; link; link = link.earlier) items.push(link.item);
    return items.reverse();
  }
}

/** For `list -> item`. */
export const start = ([item]: unknown[]): Chain => new Chain(null, item);

/** For `list -> list separator? item`. */
export const extend = (parts: unknown[]): Chain => new Chain(parts[0] as Chain | null, parts.at(-1));

export function node(kind: string, token: Token | Position, members: object = {}): object {
  return { kind, at: { line: token.line, column: token.column }, ...members };
}

/** A list of operands joined by `and` or `or`; one operand stands for itself. */
export function logic(operator: string, operands: Chain): unknown {
  return operands.earlier
    ? node('logic', (operands.item as { at: Position }).at, { operator, operands })
    : operands.item;
}

export function binary([left, token, right]: [object, Token, object]): object {
  const operator = token.text === '==' ? '=' : token.text === '<>' ? '!=' : token.text;
  return node('binary', token, { operator, left, right });
}

/** `operand`, negated if there is a `not` token. */
export const negated = (not: Token | null, operand: object): object => (not ? node('not', not, { operand }) : operand);

export function between(operand: object, token: Token, low: object, high: object): object {
  const operands = [
    binary([operand, { ...token, text: '>=' }, low]),
    binary([operand, { ...token, text: '<=' }, high]),
  ];
  return node('logic', token, { operator: 'and', operands });
}
