// A gcloud that answers at once, for tests of what bootgate does with its answers. gcloud.ts has the real one.
import { existsSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished, vi } from 'vitest';
import { forgetGcloudProperties } from '../../agent/clients/gcloud/properties.ts';
import { tempFolder } from './fixtures.ts';

const SCRIPT = `#!/bin/sh
folder=\${0%/*}
printf '%s\\0' "$@" '.' >>"$folder/calls"
/bin/cat "$folder/$1.error" >&2
exec /bin/cat "$folder/$1.out" 2>/dev/null
`;

export interface ScriptedGcloud {
  /** Its configuration folder. */
  folder: string;
  /** From now on, commands that begin with `group` print this and succeed. */
  answer: (group: string, output: string | object, remarks?: string) => void;
  refuse: (group: string, message: string) => void;
  calls: () => string[][];
}

/** Puts it ahead of any real gcloud, until the test ends. */
export function scriptedGcloud(): ScriptedGcloud {
  const folder = tempFolder();
  const log = join(folder, 'calls');
  writeFileSync(join(folder, 'gcloud'), SCRIPT, { mode: 0o755 });
  vi.stubEnv('PATH', `${folder}:${process.env.PATH}`);
  vi.stubEnv('CLOUDSDK_CONFIG', folder);
  for (const name of ['GOOGLE_APPLICATION_CREDENTIALS', 'GOOGLE_CLOUD_QUOTA_PROJECT']) vi.stubEnv(name, '');
  forgetGcloudProperties();
  onTestFinished(() => void vi.unstubAllEnvs());
  return {
    folder,
    answer(group, output, remarks = '') {
      writeFileSync(join(folder, `${group}.out`), typeof output === 'string' ? output : JSON.stringify(output));
      writeFileSync(join(folder, `${group}.error`), remarks);
    },
    refuse(group, message) {
      rmSync(join(folder, `${group}.out`), { force: true });
      writeFileSync(join(folder, `${group}.error`), message);
    },
    calls: () =>
      (existsSync(log) ? readFileSync(log, 'utf8') : '')
        .split('\0.\0')
        .slice(0, -1)
        .map((call) => call.split('\0')),
  };
}
