// Compiles kernels/ to WebAssembly, and wraps the results in a module so that no file has to be found at run time.
import { writeFileSync } from 'node:fs';
import asc from 'assemblyscript/asc';

/** Each kernel's memory in pages of 64 KB. It never grows, since that would detach its buffer. */
const KERNELS = {
  codec: 8,
  // A whole body of 64 MB. A page costs nothing until it is used.
  runs: 1330,
  // The longest value, and up to four fingerprints for each of its bytes.
  tokens: 1600,
};

let source = '// Made from kernels/ by scripts/build-kernels.js.\n';
for (const [name, pages] of Object.entries(KERNELS)) {
  let image;
  const flags = ['-O3', '--runtime', 'stub', '--noAssert', '--enable', 'simd', '--use', 'abort=', '--outFile', 'image'];
  const memory = ['--initialMemory', `${pages}`, '--maximumMemory', `${pages}`];
  // Saturating conversions are slower, and no value here is out of range.
  flags.push('--disable', 'nontrapping-f2i');
  const { error } = await asc.main([`kernels/${name}.ts`, ...flags, ...memory], {
    stderr: process.stderr,
    writeFile: (_, contents) => void (image = Buffer.from(contents)),
  });
  if (error) process.exit(1);
  source += `export const ${name.toUpperCase()}_IMAGE: string = '${image.toString('base64')}';\n`;
}
writeFileSync('src/codec/kernel-images.ts', source);
