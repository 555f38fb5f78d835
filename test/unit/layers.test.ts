import { Linter } from 'eslint';
import { expect, test } from 'vitest';
import { layerOrder } from '../../scripts/layer-order.js';

const config = {
  files: ['**/*.ts'],
  plugins: { varve: { rules: { layerOrder } } },
  rules: { 'varve/layerOrder': 'error' },
};
const complaints = (file, code) =>
  new Linter().verify(code, config, `${process.cwd()}/${file}`).map(({ message }) => message);

test('the lint rule lets a folder import from above it, and not from below', () => {
  expect(complaints('src/shard/a.ts', "import '../codec/bytes.js'; import './b.js'; import 'node:path';")).toEqual([]);
  expect(complaints('src/codec/a.ts', "export * from '../shard/shard.js'; import('../server/app.js');")).toEqual([
    'src/codec/a.ts may not import src/shard/shard.js, which is in a later layer',
    'src/codec/a.ts may not import src/server/app.js, which is in a later layer',
  ]);
  expect(complaints('src/new/a.ts', "import '../codec/bytes.js';")[0]).toMatch(/is in no layer/);
});
