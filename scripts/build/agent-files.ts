/** bootgate's own part of a release, which is the same for each architecture. */
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { AgentFiles } from '../../agent/workstation/release/agent-files.ts';
import type { Bundle } from './bundle.ts';
import { V8_OPTIONS } from './executable.ts';
import { NOTICES_FILE, packageNotices } from './notices.ts';
import { filesUnder, REPOSITORY } from './workspace.ts';

const read = (path: string): string => readFileSync(join(REPOSITORY, path), 'utf8');

export function agentFiles(whole: Bundle): AgentFiles {
  return {
    'bin/bootgate': read('scripts/build/launcher.sh').replace('V8_OPTIONS', V8_OPTIONS.join(' ')),
    'libexec/activate.sh': read('cloud-init/activate.sh'),
    'libexec/bootgate.cjs': readFileSync(whole.path, 'utf8'),
    ...Object.fromEntries(filesUnder('systemd').map((path) => [path, read(path)])),
    LICENSE: read('LICENSE'),
    [NOTICES_FILE]: packageNotices(whole.packages),
  };
}
