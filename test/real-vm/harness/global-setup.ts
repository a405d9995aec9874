import { existsSync } from 'node:fs';
import type { TestProject } from 'vitest/node';
import { temporaryRelease } from '../../disposable-host/harness/release.ts';
import { whyNoHost } from '../../disposable-host/harness/rootfs.ts';
import { isInstalled } from '../../support/run.ts';
import { FIRMWARE } from './qemu.ts';
import { stockDisk } from './stock-disk.ts';

const TOOLS = ['qemu-system-x86_64', 'veritysetup', 'sfdisk', 'mkfs.vfat', 'mcopy', 'debugfs'];

function whyNoVm(): string | undefined {
  if (process.arch !== 'x64') return 'it needs an x86-64 machine';
  const hasTools = TOOLS.every((tool) => isInstalled(tool)) && existsSync(FIRMWARE);
  return whyNoHost() ?? (hasTools ? undefined : 'its tools are missing; `sh scripts/setup.sh --vm` installs them');
}

export default async function setUp(project: TestProject) {
  const reason = whyNoVm();
  if (reason) {
    if (process.env.CI === 'true') throw new Error(`The VM tests must run in CI, and the VM cannot: ${reason}.`);
    const warn = () => console.error(`\n!!! THE VM TESTS ARE SKIPPED. The VM cannot run here: ${reason}.\n`);
    warn();
    return warn;
  }
  stockDisk();
  project.provide('release', await temporaryRelease());
  return undefined;
}
