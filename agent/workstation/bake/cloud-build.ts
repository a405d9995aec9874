/** The Cloud Build file that drives cos-customizer. */
import { parseDocument } from 'yaml';
import { readEmbedded } from '../../base/embedded.ts';
import { printDocument } from '../../base/input/yaml.ts';
import { InvalidInput } from '../../base/errors.ts';
import { BAKING } from '../../base/limits.ts';
import { COMMIT_LABEL, familyName, imageName } from './channels/channels.ts';
import type { Architecture } from '../release/architectures.ts';

export interface BuildTarget {
  readonly project: string;
  readonly name: string;
  readonly commit: string;
  readonly zone: string;
  readonly baseFamily?: string;
  readonly baseImage?: string;
}

const PLATFORMS: Readonly<Record<Architecture, { family: string; machineType: string }>> = {
  x64: { family: 'cos-125-lts', machineType: 'e2-standard-2' },
  arm64: { family: 'cos-arm64-125-lts', machineType: 't2a-standard-2' },
};

function oemMib(contentBytes: number): number {
  const mib = Math.ceil((contentBytes / 2 ** 20) * BAKING.oemGrowth) + BAKING.oemSpareMib;
  if (mib <= BAKING.oemMib) return mib;
  throw new InvalidInput(`The OEM partition would need ${mib} MiB, and the limit is ${BAKING.oemMib}. Include less.`);
}

/** The bucket that `gcloud builds submit` makes for its uploads, so that none has to be made first. */
function uploadBucket(project: string): string {
  return `${project.replace(/[:.]/g, '_').replaceAll('google', 'elgoog')}_cloudbuild`;
}

export function renderCloudBuild(target: BuildTarget, architecture: Architecture, contentBytes: number): string {
  const platform = PLATFORMS[architecture];
  const base = target.baseImage ?? target.baseFamily ?? platform.family;
  if (base.includes('arm64') !== (architecture === 'arm64')) {
    throw new InvalidInput(
      `The release is for ${architecture}, and ${base} is not. Use a base like ${platform.family}.`,
    );
  }
  const document = parseDocument(readEmbedded('images/cloudbuild.yaml'));
  document.set('substitutions', {
    _BASE_KIND: target.baseImage === undefined ? 'family' : 'name',
    _BASE: base,
    _BUCKET: uploadBucket(target.project),
    _ZONE: target.zone,
    _MACHINE_TYPE: platform.machineType,
    _OEM_SIZE: `${oemMib(contentBytes)}M`,
    _IMAGE_PROJECT: target.project,
    _IMAGE_NAME: imageName(target.name, target.commit),
    _IMAGE_FAMILY: familyName(target.name, 'staging'),
    _LABELS: `${COMMIT_LABEL}=${target.commit}`,
  });
  return printDocument(document);
}
