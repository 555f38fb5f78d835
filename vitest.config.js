import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/**/*.test.ts'],
    setupFiles: ['test/support/seed.ts'],
    // Most suites wait on a child process or use one core, so two at once suit even two cores.
    maxWorkers: 2,
    // Generous, since these only catch a hang: no test asserts on speed.
    testTimeout: 180_000,
    hookTimeout: 400_000,
  },
});
