/** What a gated VM needs of gcloud's instance flags, where the user has not seen to it. */
import { InvalidInput } from '../../base/errors.ts';
import type { Architecture } from '../release/architectures.ts';
import type { GcloudFlags } from './gcloud-flags.ts';

const FAMILIES: Readonly<Record<Architecture, string>> = { x64: 'cos-stable', arm64: 'cos-arm64-stable' };

/** gcloud's flags that choose who calls, and the variables that do the same. */
const LOGIN_FLAGS: Readonly<Record<string, string>> = {
  '--account': 'CLOUDSDK_CORE_ACCOUNT',
  '--configuration': 'CLOUDSDK_ACTIVE_CONFIG_NAME',
  '--impersonate-service-account': 'CLOUDSDK_AUTH_IMPERSONATE_SERVICE_ACCOUNT',
  '--access-token-file': 'CLOUDSDK_AUTH_ACCESS_TOKEN_FILE',
  '--billing-project': 'CLOUDSDK_BILLING_QUOTA_PROJECT',
};

/** So that every call of this command is made as the same person. */
export function adoptLoginFlags(flags: GcloudFlags): void {
  for (const [flag, variable] of Object.entries(LOGIN_FLAGS)) {
    const value = flags.last(flag);
    if (value !== undefined) process.env[variable] = value;
  }
}

export function checkFlags(flags: GcloudFlags): void {
  const [first = ''] = flags.words;
  const isName = (word: string): boolean => /^(?:\S*\/)?[a-z](?:[-a-z0-9]{0,61}[a-z0-9])?$/.test(word);
  if (first.startsWith('-') ? !flags.words.some(isName) : !isName(first))
    throw new InvalidInput(
      'Give a name of up to 63 lower-case letters, digits and inner hyphens, as in: bootgate create web',
    );
  if (flags.has('--flags-file'))
    throw new InvalidInput(
      'bootgate cannot merge its flags with those in a --flags-file. Write them on the command line.',
    );
  if (flags.has('--no-service-account', '--no-scopes'))
    throw new InvalidInput(
      'A gated VM needs a service account and its scope. Leave out --no-service-account and --no-scopes.',
    );
}

/** Google's Arm series are T2A, C4A, N4A and A4X. */
export function architectureOf(flags: GcloudFlags): Architecture {
  const machineType = flags.last('--machine-type')?.split('/').at(-1) ?? '';
  const image = flags.last('--image') ?? flags.last('--image-family') ?? '';
  return /^(?:[a-z]\d+a|a4x)-/.test(machineType) || image.includes('arm64') ? 'arm64' : 'x64';
}

export function supplyImage(flags: GcloudFlags): void {
  const disks = [...flags.settingsOf('--disk'), ...flags.settingsOf('--create-disk')];
  const hasBootDisk = disks.some((disk) => /^(?:yes|true)$/i.test(disk.get('boot') ?? ''));
  if (hasBootDisk || flags.has('--source-snapshot', '--source-instant-snapshot', '--source-machine-image')) return;
  if (!flags.has('--image', '--image-family')) flags.set('--image-family', FAMILIES[architectureOf(flags)]);
  const image = flags.last('--image') ?? flags.last('--image-family') ?? '';
  if (image.startsWith('cos-') && !flags.has('--image-project')) flags.set('--image-project', 'cos-cloud');
}
