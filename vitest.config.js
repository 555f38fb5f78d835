import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/**/*.test.ts'],
    setupFiles: ['test/support/seed.ts'],
    // Generous, since these only catch a hang: no test asserts on speed.
    testTimeout: 180_000,
    hookTimeout: 400_000,
  },
});
