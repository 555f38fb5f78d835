import { createRequire } from 'node:module';

/** Loads a CommonJS package. `import` would first scan its source for names, in every thread, at every start. */
export const requirePackage = createRequire(import.meta.url) as <T>(name: string) => T;
