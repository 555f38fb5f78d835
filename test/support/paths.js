import { fileURLToPath } from 'node:url';

const fromRoot = (path) => fileURLToPath(new URL(`../../${path}`, import.meta.url));

export const ROOT = fromRoot('');
export const CLI = fromRoot('dist/command/varve.js');
/** Downloaded servers and generated workloads, shared by tests and benchmarks. */
export const CACHE = fromRoot('.cache');
/** Public sample files that may lie beside the checkout. */
export const SHARED_DATA = fromRoot('../shared/data');
