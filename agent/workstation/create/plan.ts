/** `create`: the flags and any configuration file become gcloud's command, and whatever must come before it. */
import { InvalidInput } from '../../base/errors.ts';
import { formatReference } from '../../base/image-names/reference.ts';
import { findProject, gcloudProperties } from '../../clients/gcloud/properties.ts';
import { gcloudCredentials } from '../../clients/google/credentials.ts';
import { containersOf } from '../../config/containers.ts';
import type { Config } from '../../config/schema.ts';
import { DEFAULT_FILE } from '../../config/vm.ts';
import { attestorName } from '../init/attestors.ts';
import { Draft } from '../init/draft.ts';
import { pinImages, throughRegistry, type Resolve } from '../init/pin-images.ts';
import { adoptGcloudEndpoints, planProject } from '../init/plan.ts';
import type { Operator, Step } from '../init/project.ts';
import { renderUserData } from '../release/user-data.ts';
import { applyContainerFlags, EVERY_PORT, type ContainerFlags } from './container-flags.ts';
import { firewallRule, networkOf, publicPorts, type FirewallRule } from './firewall.ts';
import { GcloudFlags, type Pairs } from './gcloud-flags.ts';
import { adoptLoginFlags, architectureOf, checkFlags, supplyImage } from './instance-flags.ts';
import { OwnMetadata } from './metadata.ts';
import { toVmConfig } from './vm-config.ts';

export interface CreateRequest extends ContainerFlags {
  readonly config?: string;
  readonly attestor?: readonly string[];
  readonly template?: boolean;
  readonly release?: string;
  readonly sha256?: string;
  readonly firewall?: boolean;
  readonly dryRun?: boolean;
}

export interface CreatePlan {
  /** Undefined in a dry run that had no need to ask gcloud. */
  readonly project: string | undefined;
  /** What the project lacks. */
  readonly steps: readonly Step[];
  readonly firewall: FirewallRule | undefined;
  readonly config: Config;
  /** The metadata that gcloud reads from files. */
  readonly values: Pairs;
  readonly canFollow: boolean;
  /** gcloud's arguments, given the file of each value and the firewall rule that was chosen. */
  args(paths: Pairs, rule: FirewallRule | undefined): string[];
}

/** Stands for a digest where no registry is asked, and is never shown. */
const SOME_DIGEST = `@sha256:${'0'.repeat(64)}`;

export async function planCreate(
  words: readonly string[],
  request: CreateRequest,
  operator: Operator,
): Promise<CreatePlan> {
  const warn = (line: string): void => operator.report(`Warning: ${line}`);
  const flags = new GcloudFlags(words);
  checkFlags(flags);
  adoptLoginFlags(flags);
  const metadata = await OwnMetadata.read(flags);
  const draft = await Draft.open(request.config ?? DEFAULT_FILE, { mustExist: request.config !== undefined });
  await applyContainerFlags(draft, request, flags);
  const given = await draft.config();
  if (containersOf(given).length === 0)
    throw new InvalidInput('No image is named. Run "bootgate init", or pass --config or --container-image.');

  const arch = architectureOf(flags);
  let project = flags.last('--project') ?? given.vm?.project;
  const vm = [undefined, project].includes(given.vm?.project) ? given.vm : undefined;
  let release = namedRelease(request) ?? vm?.release?.[arch];
  let account = flags.last('--service-account') ?? vm?.serviceAccount;
  // What init has recorded is relied on, so that making a VM needs no right to read IAM policies.
  const isAsRecorded =
    release !== undefined &&
    account !== undefined &&
    account === vm?.serviceAccount &&
    !request.containerImage &&
    !request.attestor;
  const isReady = isAsRecorded || request.release !== undefined;
  const isOffline = isReady && request.dryRun === true;
  if (!isOffline) await gcloudProperties();
  if (!isOffline || request.attestor?.some((name) => !name.includes('/'))) project = await findProject(project);
  draft.set(
    ['attestors'],
    request.attestor?.map((name) => attestorName(name, project ?? '')),
  );
  if (!isOffline) await adoptGcloudEndpoints(draft);

  const credentials = gcloudCredentials();
  await pinImages(draft, isOffline ? leaveTag(operator) : throughRegistry(credentials, operator.report));
  const { text, settings } = await toVmConfig(draft, metadata.shortcuts, warn);
  const { config } = settings;
  let steps: readonly Step[] = [];
  if (!isReady && project !== undefined) {
    const wanted = { project, architectures: [arch], serviceAccount: account };
    const plan = await planProject({ ...settings, config: { ...config, vm } }, wanted, credentials, operator);
    [steps, account, release] = [plan.steps, plan.serviceAccount, plan.release[arch]];
  }
  if (release === undefined) throw new Error('no release was planned');
  const userData = await renderUserData({
    release: release.url,
    sha256: release.sha256,
    storageEndpoint: config.endpoints.storage?.replace(/\/+$/, ''),
  });

  supplyImage(flags);
  flags.addToList('--scopes', 'cloud-platform');
  if (account !== undefined) flags.set('--service-account', account);
  else warn("The VM runs as the project's default account, which often may do far too much. Pass --service-account.");
  if (project !== undefined) flags.set('--project', project);
  if (config.container.ports.includes(EVERY_PORT[0] ?? ''))
    operator.report("As under konlet, the VM's own firewall opens every port. To open fewer, pass --port.");
  return {
    project,
    steps,
    config,
    firewall: request.firewall === false ? undefined : offerFirewall(config, flags, project, warn),
    values: metadata.valuesWith(userData, isOffline ? text.replaceAll(SOME_DIGEST, '') : text),
    canFollow: !request.template && metadata.hasGuestAttributes,
    args: (paths, rule) => {
      const all = new GcloudFlags(flags.words);
      if (rule) all.addToList('--tags', rule.name);
      metadata.setFlags(all, paths);
      return ['compute', request.template ? 'instance-templates' : 'instances', 'create', ...all.words];
    },
  };
}

function namedRelease({ release: url, sha256 }: CreateRequest): { url: string; sha256: string } | undefined {
  if (url !== undefined && sha256 !== undefined) return { url, sha256 };
  if (url === undefined && sha256 === undefined) return undefined;
  throw new InvalidInput('--release and --sha256 go together. Give both, or neither.');
}

function leaveTag({ report }: Operator): Resolve {
  return (reference) => {
    const image = formatReference({ ...reference, tag: reference.tag ?? 'latest' });
    report(`Without --dry-run, the tag of ${image} is replaced by its digest.`);
    return Promise.resolve(image + SOME_DIGEST);
  };
}

function offerFirewall(
  config: Config,
  flags: GcloudFlags,
  project: string | undefined,
  warn: (line: string) => void,
): FirewallRule | undefined {
  const [ports, network] = [publicPorts(config), networkOf(flags)];
  if (ports.length === 0) return undefined;
  if (network !== undefined) return firewallRule(ports, network, project);
  warn(`No firewall rule for ${ports.join(', ')} is offered, since the network is not named. Pass --network too.`);
  return undefined;
}
