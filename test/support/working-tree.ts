import { execFileSync } from 'node:child_process';
import { cpSync, existsSync } from 'node:fs';
import { join } from 'node:path';
import { REPOSITORY } from '../../scripts/build/workspace.ts';
import { tempFolder } from './fixtures.ts';

/** What a clone would hold, with the changes that are not committed yet. */
export function copyOfWorkingTree(): string {
  const copy = tempFolder();
  const listing = execFileSync('git', ['ls-files', '-z', '--cached', '--others', '--exclude-standard'], {
    cwd: REPOSITORY,
  });
  const paths = listing.toString().split('\0');
  for (const path of paths.filter((path) => path && existsSync(join(REPOSITORY, path)))) {
    cpSync(join(REPOSITORY, path), join(copy, path));
  }
  return copy;
}
