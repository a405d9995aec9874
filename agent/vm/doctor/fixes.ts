/** The gcloud commands that fix a fault, with this VM's names filled in. */
import { commandLine } from '../../base/text.ts';
import type { Finding } from './finding.ts';
import type { Vm } from './vm.ts';

type Command = readonly string[];

/** How each kind of resource takes a binding of its own. gcloud has no such command for a note or a policy. */
const BINDINGS: readonly [RegExp, (parts: string[]) => Command][] = [
  [
    /^projects\/([^/]+)\/attestors\/([^/]+)$/,
    ([project, id = '']) => [
      'container',
      'binauthz',
      'attestors',
      'add-iam-policy-binding',
      id,
      `--project=${project}`,
    ],
  ],
  [
    /^projects\/([^/]+)\/(?:locations\/([^/]+)\/)?secrets\/([^/]+)\//,
    ([project, location, id = '']) => [
      'secrets',
      'add-iam-policy-binding',
      id,
      `--project=${project}`,
      ...(location === undefined ? [] : [`--location=${location}`]),
    ],
  ],
  [
    /^projects\/([^/]+)\/locations\/([^/]+)\/repositories\/([^/]+)/,
    ([project, location, id = '']) => [
      'artifacts',
      'repositories',
      'add-iam-policy-binding',
      id,
      `--project=${project}`,
      `--location=${location}`,
    ],
  ],
  [/^projects\/([^/]+)/, ([project = '']) => ['projects', 'add-iam-policy-binding', project, '--condition=None']],
];

/** Failures carry only words, so the role, the resource and the API are read from their remedies. */
export function withCommands(finding: Finding, vm: Vm | undefined): Finding {
  const commands = commandsFor(finding, vm).map((words) => commandLine(['gcloud', ...words]));
  return commands.length === 0 ? finding : { ...finding, commands };
}

function commandsFor({ reason, message, remedy = '' }: Finding, vm: Vm | undefined): Command[] {
  const unbilled = /gcloud billing projects link (\S+)/.exec(remedy)?.[1];
  if (unbilled) return [['billing', 'projects', 'link', unbilled, '--billing-account=BILLING_ACCOUNT']];
  if (remedy.includes('set-quota-project')) {
    return [['auth', 'application-default', 'set-quota-project', vm?.project ?? 'PROJECT']];
  }
  switch (reason) {
    case 'permission-denied':
      return grant(message, remedy, vm?.account ?? 'ACCOUNT');
    case 'api-disabled': {
      const service = /services enable (\S+)/.exec(remedy)?.[1];
      const project = /used in project ([\w.:-]+)/.exec(message)?.[1] ?? vm?.project ?? 'PROJECT';
      return service === undefined ? [] : [['services', 'enable', service, `--project=${project}`]];
    }
    case 'missing-scope':
      return vm ? setAccount(vm) : [];
    case 'no-credentials':
      return vm && vm.account === undefined ? setAccount(vm) : [];
    case 'config.konlet-declared':
      return vm ? [onInstance(vm, 'remove-metadata', '--keys=gce-container-declaration')] : [];
    default:
      return [];
  }
}

function grant(message: string, remedy: string, account: string): Command[] {
  const [, role, named = ''] = /(?:service account|caller) (roles\/\S+) on ([^,]+),/.exec(remedy) ?? [];
  const resource = named === 'the repository' ? repositoryIn(message) : named;
  const binding = BINDINGS.flatMap(([pattern, command]) => {
    const parts = pattern.exec(resource)?.slice(1);
    return parts ? [command(parts)] : [];
  }).at(0);
  return binding ? [[...binding, `--member=serviceAccount:${account}`, `--role=${role}`]] : [];
}

/** An image's name spells the project "example.com:p" as "example.com/p". */
function repositoryIn(message: string): string {
  const [, location, project = '', repository] =
    /^Could not read (?:([\w-]+)-docker\.pkg\.dev|(?:\w+\.)?gcr\.io)\/((?:[\w-]+\.[\w.-]+\/)?[\w-]+)\/([\w.-]+)/.exec(
      message,
    ) ?? [];
  const parent = `projects/${project.replace('/', ':')}`;
  return location === undefined ? parent : `${parent}/locations/${location}/repositories/${repository}`;
}

/** Only a stopped VM takes another account or scope. */
function setAccount(vm: Vm): Command[] {
  const flags = [`--service-account=${vm.account ?? 'ACCOUNT'}`, '--scopes=cloud-platform'];
  return [onInstance(vm, 'stop'), onInstance(vm, 'set-service-account', ...flags), onInstance(vm, 'start')];
}

function onInstance({ name, zone, project }: Vm, verb: string, ...flags: string[]): Command {
  return ['compute', 'instances', verb, name, `--zone=${zone}`, `--project=${project}`, ...flags];
}
