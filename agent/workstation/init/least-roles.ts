/** The roles that a VM needs under one configuration, each on the narrowest resource, and the APIs that it calls. */
import { parseImage } from '../../base/image-names/reference.ts';
import type { GoogleApi } from '../../clients/google/apis.ts';
import type { Grant } from '../../clients/google/project/iam-policies.ts';
import { secretsOf } from '../../config/container.ts';
import { containersOf } from '../../config/containers.ts';
import type { Settings } from '../../config/load.ts';
import type { Config } from '../../config/schema.ts';
import type { Attestor } from '../../trust/policy/evidence.ts';
import type { Policy, Rule } from '../../trust/policy/model.ts';

/** Something that the VM reads or writes. Without a grant, anyone may. */
export interface Access {
  readonly api: GoogleApi;
  readonly grant?: Grant;
}

/** What the configuration only names. */
export interface Lookup {
  noteOf(attestor: string): Promise<string>;
  ruleOf(policy: string): Promise<Rule>;
}

const GCR_LOCATIONS: Readonly<Record<string, string>> = {
  'gcr.io': 'us',
  'us.gcr.io': 'us',
  'eu.gcr.io': 'europe',
  'asia.gcr.io': 'asia',
};

function access(api: GoogleApi, role: string, resource: string): Access {
  return { api, grant: { role: `roles/${role}`, resource } };
}

export async function accessFor({ config, policy }: Settings, project: string, lookup: Lookup): Promise<Access[]> {
  const containers = containersOf(config);
  const images = [...containers.map(({ image }) => image), config.fallbackImage ?? []].flat();
  const logs = config.auditLog || containers.some(({ settings }) => settings.logging?.driver === 'gcplogs');
  return [
    ...(await forRules(policy.rules, policy, lookup)),
    ...images.flatMap((image) => forImage(image, config)),
    ...secretsIn(config).map((version) =>
      access('secretManager', 'secretmanager.secretAccessor', version.replace(/\/versions\/[^/]+$/, '')),
    ),
    ...(logs ? [access('logging', 'logging.logWriter', `projects/${project}`)] : []),
  ];
}

function secretsIn(config: Config): string[] {
  const passwords = Object.values(config.registries).flatMap(({ password }) => password?.secret ?? []);
  return [...containersOf(config).flatMap(({ settings }) => secretsOf(settings)), ...passwords];
}

/** Artifact Registry serves gcr.io too, from a repository that is named after the host. */
function forImage(image: string, { registries }: Config): Access[] {
  const { registry, path } = parseImage(image);
  const location = GCR_LOCATIONS[registry] ?? /^([a-z0-9-]+)-docker\.pkg\.dev$/.exec(registry)?.[1];
  if (location === undefined || registries[registry]?.password) return [];
  // The project example.com:p is example.com/p in an image's name.
  const [project, folder] = path.replace(/^([^/]*\.[^/]*)\//, '$1:').split('/');
  const repository = registry in GCR_LOCATIONS ? registry : folder;
  const resource = `projects/${project}/locations/${location}/repositories/${repository}`;
  return [access('artifactRegistry', 'artifactregistry.reader', resource)];
}

async function forRules(rules: readonly Rule[], policy: Policy, lookup: Lookup): Promise<Access[]> {
  return (await Promise.all(rules.map((rule) => forRule(rule, policy, lookup)))).flat();
}

async function forRule(rule: Rule, policy: Policy, lookup: Lookup): Promise<Access[]> {
  if ('rules' in rule) return forRules(rule.rules, policy, lookup);
  if (rule.kind === 'by-image')
    return forRules(
      rule.policies.map((each) => each.rule),
      policy,
      lookup,
    );
  if (rule.kind === 'attestor') return forAttestor(rule.attestor, policy, lookup);
  if (rule.kind === 'remote') {
    const project = rule.policy.split('/', 2).join('/');
    const inner = await forRule(await lookup.ruleOf(rule.policy), policy, lookup);
    return [access('binaryAuthorization', 'binaryauthorization.policyViewer', project), ...inner];
  }
  if (rule.kind === 'sigstore' && 'keys' in rule.signer)
    return rule.signer.keys.flatMap((key) => ('kms' in key ? forKmsKey(key.kms) : []));
  const projects = ('projects' in rule && policy.grafeas === undefined && rule.projects) || [];
  return [
    ...projects.map((project) => access('containerAnalysis', 'containeranalysis.occurrences.viewer', project)),
    // Cloud Build's own key, which signs provenance, is public.
    ...(rule.kind === 'slsa' ? [{ api: 'cloudKms' } as const] : []),
  ];
}

async function forAttestor(given: string | Attestor, policy: Policy, lookup: Lookup): Promise<Access[]> {
  const attestor = policy.pinnedAttestors?.find(({ name }) => name === given) ?? given;
  const onNote = (note: string): Access =>
    access('containerAnalysis', 'containeranalysis.notes.occurrences.viewer', note);
  if (typeof attestor !== 'string') return (attestor.grafeas ?? policy.grafeas) ? [] : [onNote(attestor.note)];
  const onAttestor = access('binaryAuthorization', 'binaryauthorization.attestorsViewer', attestor);
  return policy.grafeas ? [onAttestor] : [onAttestor, onNote(await lookup.noteOf(attestor))];
}

/** Without a version, the VM lists them to find the newest. */
function forKmsKey(name: string): Access[] {
  const key = name.replace(/\/cryptoKeyVersions\/[^/]+$/, '');
  const roles = key === name ? ['cloudkms.publicKeyViewer', 'cloudkms.viewer'] : ['cloudkms.publicKeyViewer'];
  return roles.map((role) => access('cloudKms', role, key));
}
