// The entry of the codec kernel. src/codec/codec-kernel.ts is its other side.
export { ENCODED, PIECE_VALUES } from './cursor';
export { EXCEPTIONS, scaleDown, scaleUp } from './decimals';
export { decodeIntegers, encodeIntegers, VALUES } from './integers';
export { listRegisters, raiseToSymbols, REGISTERS } from './registers';
export { decodeSymbols, encodeSymbols, PIECE_SYMBOLS, SYMBOLS } from './symbols';
