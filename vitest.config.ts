import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    include: ['test/**/*.test.ts'],
    testTimeout: 30_000,
    // Nothing listens on port 1, so a test that forgets its sandbox fails instead of reaching a real address.
    env: { GCE_METADATA_HOST: '127.0.0.1:1' },
  },
});
