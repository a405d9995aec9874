/** `init`: the flags and any configuration file become a plan, whose last step writes that file. */
import { accessSync, constants } from 'node:fs';
import { writeFile } from 'node:fs/promises';
import { dirname } from 'node:path';
import { InvalidInput, messageOf } from '../../base/errors.ts';
import { commandLine, printable } from '../../base/text.ts';
import { findProject, gcloudProperties } from '../../clients/gcloud/properties.ts';
import { gcloudCredentials } from '../../clients/google/credentials.ts';
import { containersOf } from '../../config/containers.ts';
import { loadSettings } from '../../config/load.ts';
import type { Config } from '../../config/schema.ts';
import { DEFAULT_FILE } from '../../config/vm.ts';
import type { SignerSettings } from '../../config/signer-settings.ts';
import { ARCHITECTURES, type Architecture } from '../release/architectures.ts';
import { attestorName, ownAttestor, type Attestors, type KeyRequest } from './attestors.ts';
import { Draft } from './draft.ts';
import { pinImages, throughRegistry } from './pin-images.ts';
import { adoptGcloudEndpoints, planProject } from './plan.ts';
import type { Operator, Step } from './project.ts';
import { namedFrom } from './signers.ts';

export interface InitRequest extends KeyRequest {
  readonly config?: string;
  readonly image?: string;
  readonly port?: readonly string[];
  readonly attestor?: readonly string[];
  /** With their files named from the working folder. */
  readonly signers?: readonly SignerSettings[];
  readonly project?: string;
  readonly arch?: readonly Architecture[];
  readonly bucket?: string;
  readonly serviceAccount?: string;
}

export interface InitPlan {
  readonly project: string;
  readonly steps: readonly Step[];
  /** The commands to run afterwards. */
  readonly next: readonly string[];
}

/** The settings that say whom to trust. With none of them, `init` makes an attestor. */
const TRUST = ['attestors', 'policy', 'signers'];

export async function planInit(request: InitRequest, operator: Operator): Promise<InitPlan> {
  const draft = await Draft.open(request.config ?? DEFAULT_FILE);
  draft.set(['image'], request.image);
  draft.set(['container', 'ports'], request.port);
  draft.set(
    ['signers'],
    request.signers?.map((signer) => namedFrom(dirname(draft.file), signer)),
  );
  const given = await draft.config();
  if (containersOf(given).length === 0)
    throw new InvalidInput(`No image is named. Pass --image, or set it in ${printable(draft.file)}.`);

  const properties = await gcloudProperties();
  const project = await findProject(request.project ?? given.vm?.project);
  const isTrusting = TRUST.some((setting) => [draft.get([setting]) ?? []].flat().length > 0);
  const named = request.attestor?.map((name) => attestorName(name, project));
  draft.set(['attestors'], named ?? (isTrusting ? undefined : [ownAttestor(project)]));
  checkKey(request, await draft.config());
  await adoptGcloudEndpoints(draft);

  const credentials = gcloudCredentials();
  const images = await pinImages(draft, throughRegistry(credentials, operator.report));
  const settings = await loadSettings(draft.sources, ({ message }) => operator.report(`Warning: ${message}`));
  // What was made for another project is of no use in this one.
  const vm = [undefined, project].includes(given.vm?.project) ? given.vm : undefined;
  const recorded = ARCHITECTURES.filter((arch) => vm?.release?.[arch]);
  const asked = [...new Set([...recorded, ...(request.arch ?? [])])];
  const architectures = asked.length > 0 ? asked : ['x64' as const];
  const config = { ...settings.config, vm };
  const plan = await planProject(
    { ...settings, config },
    { ...request, project, architectures },
    credentials,
    operator,
  );
  draft.set(['vm'], { project, serviceAccount: plan.serviceAccount, release: plan.release });

  const file = draft.file === DEFAULT_FILE ? [] : ['--config', draft.file];
  const create = ['bootgate', 'create', 'web', '--zone', properties.compute['zone'] ?? 'us-central1-a', ...file];
  const verify = config.signers?.length ? [['bootgate', 'verify', '--config', draft.file]] : [];
  const signing = await attestCommands(images, config, plan.attestors, draft.file);
  return {
    project,
    steps: [...plan.steps, ...planWriting(draft)],
    next: [...signing, ...verify, create].map(commandLine),
  };
}

function checkKey({ key }: InitRequest, { attestors }: Config): void {
  if (key === undefined || (attestors.length === 1 && typeof attestors[0] === 'string')) return;
  throw new InvalidInput(
    'A private --key goes with exactly one attestor that is not pinned. Leave it out, or pass one --attestor. ' +
      'To trust what cosign signs, give its public key.',
  );
}

function planWriting(draft: Draft): Step[] {
  if (draft.changes.length === 0) return [];
  const name = printable(draft.file);
  const refusal = (error: unknown): InvalidInput =>
    new InvalidInput(`Cannot write ${name}: ${messageOf(error)}. Name another file with --config.`);
  try {
    accessSync(draft.isNew ? dirname(draft.file) : draft.file, constants.W_OK);
  } catch (error) {
    throw refusal(error);
  }
  const description = draft.isNew ? `Write ${name}` : `Set ${draft.changes.join(', ')} in ${name}`;
  return [
    {
      description,
      run: () => writeFile(draft.file, draft.text).catch((error: unknown) => Promise.reject(refusal(error))),
    },
  ];
}

async function attestCommands(
  images: readonly string[],
  config: Config,
  attestors: Attestors,
  file: string,
): Promise<string[][]> {
  const commands: string[][] = [];
  for (const entry of config.attestors) {
    const pinned = typeof entry === 'string' ? config.pinnedAttestors?.find(({ name }) => name === entry) : entry;
    const attestor = pinned ?? (await attestors.find(typeof entry === 'string' ? entry : entry.name));
    const needsFile = pinned !== undefined || config.grafeas !== undefined || Object.keys(config.endpoints).length > 0;
    const flags = [
      '--attestor',
      attestor.name,
      '--key',
      attestors.keyOf(attestor) ?? 'KEY',
      ...(needsFile ? ['--config', file] : []),
    ];
    commands.push(...[...new Set(images)].map((image) => ['bootgate', 'attest', image, ...flags]));
  }
  return commands;
}
