// Joins the compiled modules of the command and of its workers into a few files in dist/command. Node takes a millisecond
// to load each module, which was most of the time of a short `varve query`. The library is left as it was compiled.
import { chmodSync } from 'node:fs';
import { isAbsolute } from 'node:path';
import { build } from 'rolldown';

await build({
  input: { varve: 'dist/src/cli/main.js', worker: 'dist/src/workers/worker.js' },
  platform: 'node',
  external: (id, importer) => importer !== undefined && !id.startsWith('.') && !isAbsolute(id),
  output: { dir: 'dist/command', format: 'esm' },
});
chmodSync('dist/command/varve.js', 0o755);
