// A gcloud that answers at once, for tests of what bootgate does with its answers. gcloud.ts has the real one.
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished, vi } from 'vitest';
import { forgetGcloudProperties } from '../../agent/clients/gcloud/properties.ts';
import { tempFolder } from './fixtures.ts';

const SCRIPT = `#!/bin/sh
folder=\${0%/*}
printf '%s\\0' "$@" '.' >>"$folder/calls"
[ -e "$folder/$1.out" ] && exec /bin/cat "$folder/$1.out"
/bin/cat "$folder/$1.error" >&2
exit 1
`;

export interface ScriptedGcloud {
  /** Holds nothing but this gcloud, so it serves as a PATH. */
  folder: string;
  /** From now on, commands that begin with `group` print this and succeed. */
  answer: (group: string, output: string | object) => void;
  /** For a group that has no answer. */
  refuse: (group: string, message: string) => void;
  calls: () => string[][];
}

/** Makes it this process's only gcloud, until the test ends. */
export function scriptedGcloud(): ScriptedGcloud {
  const folder = tempFolder();
  const log = join(folder, 'calls');
  writeFileSync(join(folder, 'gcloud'), SCRIPT, { mode: 0o755 });
  vi.stubEnv('PATH', folder);
  vi.stubEnv('CLOUDSDK_CONFIG', folder);
  for (const name of ['GOOGLE_APPLICATION_CREDENTIALS', 'GOOGLE_CLOUD_QUOTA_PROJECT']) vi.stubEnv(name, '');
  forgetGcloudProperties();
  onTestFinished(() => void vi.unstubAllEnvs());
  return {
    folder,
    answer: (group, output) =>
      writeFileSync(join(folder, `${group}.out`), typeof output === 'string' ? output : JSON.stringify(output)),
    refuse: (group, message) => writeFileSync(join(folder, `${group}.error`), message),
    calls: () =>
      (existsSync(log) ? readFileSync(log, 'utf8') : '')
        .split('\0.\0')
        .slice(0, -1)
        .map((call) => call.split('\0')),
  };
}
