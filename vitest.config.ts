import { defineConfig } from 'vitest/config';

export default defineConfig({
  test: {
    testTimeout: 30_000,
    // Nothing listens on port 1, so a test that forgets its sandbox fails instead of reaching a real address.
    env: { GCE_METADATA_HOST: '127.0.0.1:1' },
    projects: [
      { extends: true, test: { name: 'unit', include: ['test/**/*.test.ts'], exclude: ['test/{disposable-host,shared}/**'] } },
      {
        extends: true,
        test: {
          name: 'host',
          include: ['test/disposable-host/host**/*.test.ts'],
          globalSetup: 'test/disposable-host/harness/global-setup.ts',
          testTimeout: 400_000,
          hookTimeout: 120_000,
        },
      },
      { extends: true, test: { name: 'shared', include: ['test/shared/**/*.test.ts'] } },
    ],
  },
});
