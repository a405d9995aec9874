import type { TestProject } from 'vitest/node';
import { type Release, temporaryRelease } from './release.ts';
import { rootfs, whyNoHost } from './rootfs.ts';

declare module 'vitest' {
  interface ProvidedContext {
    /** Absent where the host cannot run. */
    release?: Release;
  }
}

export default async function setUp(project: TestProject) {
  const reason = whyNoHost();
  if (reason) {
    if (process.env.CI === 'true') throw new Error(`The host tests must run in CI, and the host cannot: ${reason}.`);
    const warn = () => console.error(`\n!!! THE HOST TESTS ARE SKIPPED. The host cannot run here: ${reason}.\n`);
    warn();
    return warn;
  }
  rootfs();
  project.provide('release', await temporaryRelease());
  return undefined;
}
