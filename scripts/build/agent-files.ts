/** bootgate's own part of a release, which is the same for each architecture. */
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { AgentFiles } from '../../agent/workstation/release/agent-files.ts';
import manifest from '../../package.json' with { type: 'json' };
import type { Parts } from './bundle.ts';
import { V8_OPTIONS } from './executable.ts';
import { NOTICES_FILE, packageNotices } from './notices.ts';
import { filesUnder, REPOSITORY } from './workspace.ts';

const read = (path: string): string => readFileSync(join(REPOSITORY, path), 'utf8');

export function agentFiles({ files, packages }: Parts): AgentFiles {
  return {
    'bin/bootgate': read('scripts/build/launcher.sh').replace('V8_OPTIONS', V8_OPTIONS.join(' ')),
    'libexec/activate.sh': read('cloud-init/activate.sh'),
    ...Object.fromEntries(Object.entries(files).map(([name, text]) => [`libexec/agent/${name}`, text])),
    ...Object.fromEntries(filesUnder('systemd').map((path) => [path, read(path)])),
    VERSION: `${manifest.version}\n`,
    LICENSE: read('LICENSE'),
    [NOTICES_FILE]: packageNotices(packages),
  };
}
