import { defineConfig } from 'vitest/config';

const STORY = 'test/disposable-host/story.test.ts';
const ON_HOST = {
  globalSetup: 'test/disposable-host/harness/global-setup.ts',
  testTimeout: 400_000,
  hookTimeout: 120_000,
};
const IN_VM = {
  globalSetup: 'test/real-vm/harness/global-setup.ts',
  testTimeout: 1_800_000,
  hookTimeout: 1_800_000,
};

// No file is in two projects, so .ci/run can run them one after the other.
export default defineConfig({
  test: {
    testTimeout: 30_000,
    // The default leaves a core idle, which is half of a small machine.
    maxWorkers: '100%',
    // Nothing listens on port 1, so a test that forgets its sandbox fails instead of reaching a real address.
    env: { GCE_METADATA_HOST: '127.0.0.1:1' },
    projects: [
      {
        extends: true,
        test: { name: 'unit', include: ['test/**/*.test.ts'], exclude: ['test/{disposable-host,real-vm,shared}/**'] },
      },
      { extends: true, test: { name: 'story', include: [STORY], ...ON_HOST } },
      {
        extends: true,
        test: { name: 'host', include: ['test/disposable-host/**/*.test.ts'], exclude: [STORY], ...ON_HOST },
      },
      { extends: true, test: { name: 'real-vm', include: ['test/real-vm/**/*.test.ts'], ...IN_VM } },
      { extends: true, test: { name: 'shared', include: ['test/shared/**/*.test.ts'] } },
    ],
  },
});
