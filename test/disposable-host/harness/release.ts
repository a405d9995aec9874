import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Architecture } from '../../../scripts/build/platform.ts';
import { buildRelease, type Release } from '../../../scripts/build/release.ts';

/** A release of the working tree, removed when this process exits. */
export function temporaryRelease(): Promise<Release> {
  const folder = mkdtempSync(join(tmpdir(), 'bootgate-release-'));
  process.once('exit', () => rmSync(folder, { recursive: true, force: true }));
  return buildRelease({ arch: process.arch as Architecture, folder, quick: true });
}
