import { RESERVED, type Duration } from '../../grammar/lexer.js';
import { formatDuration } from '../model/time.js';
import type { Expression } from './ast.js';

export const printName = (name: string): string =>
  /^[\p{L}_@][\p{L}\p{M}\p{N}_.]*$/u.test(name) && !RESERVED.has(name.toLowerCase())
    ? name
    : `\`${name.replaceAll('`', '``')}\``;

export const printDuration = ({ us, months }: Duration): string =>
  (months > 0 ? `${months}mo` : '') + (us > 0 || months === 0 ? formatDuration(us) : '');

/** One spelling for each expression: the name of an unnamed column, and how equal expressions are recognized. */
export function print(expression: Expression): string {
  switch (expression.kind) {
    case 'name':
      return printName(expression.name);
    case 'star':
      return '*';
    case 'parameter':
      return `$${expression.name}`;
    case 'duration':
      return printDuration(expression);
    case 'literal':
      return typeof expression.value === 'string'
        ? `'${expression.value.replace(/['\\]/g, '\\$&')}'`
        : String(expression.value);
    case 'call':
      return `${expression.name}(${expression.args.map(print).join(', ')})`;
    case 'in':
      return `${inner(expression.operand)} in (${expression.members.map(print).join(', ')})`;
    case 'binary':
      return `${inner(expression.left)} ${expression.operator} ${inner(expression.right)}`;
    case 'logic':
      return expression.operands
        .map((operand) => (operand.kind === 'logic' ? inner : print)(operand))
        .join(` ${expression.operator} `);
    case 'not':
      return `not ${inner(expression.operand)}`;
    case 'minus':
      return `-${inner(expression.operand)}`;
    case 'isNull':
      return `${inner(expression.operand)} is null`;
  }
}

const COMPOUND = new Set(['in', 'binary', 'logic', 'not', 'minus', 'isNull']);

const inner = (operand: Expression): string => (COMPOUND.has(operand.kind) ? `(${print(operand)})` : print(operand));
