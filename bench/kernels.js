// Each WebAssembly kernel against its plain twin.
import { ByteReader, ByteWriter } from '../dist/src/codec/bytes.js';
import { textVector } from '../dist/src/codec/cells.js';
import { decodeIntegers, encodeIntegers } from '../dist/src/codec/integers.js';
import { tokenizeValues } from '../dist/src/copr/tokenizer.js';
import { decode } from '../dist/src/formats/decode.js';
import { RunDecoder } from '../dist/src/formats/runs.js';
import { mergeRegisters, REGISTERS } from '../dist/src/sketch/registers.js';
import { plainIntegers } from '../test/support/plain-integers.js';
import { plainTokens } from '../test/support/plain-tokens.js';
import { atLeast, milliseconds, report } from './harness.js';
import { race } from './measure.js';
import { Dice, requestEvents, requestJsonLines, requestLines } from './workloads/metrics.js';

const repeat = (count, run) => () => {
  for (let round = 0; round < count; round++) run();
};

/** The twin is the full decoder, with no run ever tried. */
function decoding(lines, options, runs) {
  const body = new TextEncoder().encode([...lines].join('\n'));
  return [true, false].map((areTried) => () => {
    runs.areTried = areTried;
    decode({ body, options: { nowUs: 0, ...options }, wantsDigest: false });
    runs.areTried = true;
  });
}

function switchableRuns() {
  const runs = { areTried: true };
  const { isDue } = RunDecoder.prototype;
  RunDecoder.prototype.isDue = function () {
    return runs.areTried && isDue.call(this);
  };
  return runs;
}

function unpacking(values) {
  const [out, into] = [new ByteWriter(), new Float64Array(values.length)];
  encodeIntegers(out, values);
  const input = () => new ByteReader(out.written());
  return [repeat(100, () => decodeIntegers(input(), into)), repeat(100, () => plainIntegers(input().blob(), into))];
}

function tokenizing(lines) {
  const { values, heap } = textVector(lines);
  return [() => tokenizeValues(values, heap, () => {}), () => lines.forEach(plainTokens)];
}

function merging() {
  const dice = new Dice(1);
  const [registers, others] = [0, 1].map(() => Uint8Array.from({ length: REGISTERS }, () => dice.below(20)));
  function mergePlainly() {
    for (let index = 0; index < registers.length; index++)
      if (others[index] > registers[index]) registers[index] = others[index];
  }
  return [repeat(100, () => mergeRegisters(registers, others)), repeat(100, mergePlainly)];
}

export async function kernels({ rounds }) {
  const events = [...requestEvents(20_000)];
  const json = { tags: ['cluster', 'host', 'instance'], fields: [], otherStrings: 'fields' };
  const runs = switchableRuns();
  const pairs = {
    'line protocol': decoding(requestLines(events), { format: 'lp' }, runs),
    'JSON Lines': decoding(requestJsonLines(events), { format: 'json', table: 'requests', json }, runs),
    'unpacking integers': unpacking(Float64Array.from(events.slice(0, 4096), ({ bytes }) => bytes)),
    tokenizing: tokenizing([...requestLines(events.slice(0, 500))]),
    'merging registers': merging(),
  };
  for (const [name, pair] of Object.entries(pairs)) {
    const [kernelMs, plainMs] = await race(pair, rounds);
    report(`kernel: ${name}`, {
      varve: milliseconds(kernelMs),
      peer: `${milliseconds(plainMs)} plain`,
      ...atLeast(plainMs / kernelMs, 1.3),
    });
  }
}
