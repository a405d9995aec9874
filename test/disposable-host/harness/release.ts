import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import type { Architecture } from '../../../agent/workstation/release/architectures.ts';
import { type ReleaseFile, writeRelease } from '../../../agent/workstation/release/archive.ts';
import { progress } from '../../../scripts/build/workspace.ts';

export type Release = ReleaseFile;

/** A release of the working tree, removed when this process exits. */
export function temporaryRelease(): Promise<Release> {
  const folder = mkdtempSync(join(tmpdir(), 'bootgate-release-'));
  process.once('exit', () => rmSync(folder, { recursive: true, force: true }));
  return writeRelease(process.arch as Architecture, folder, progress);
}
