/** A project as bootgate's settings. Each service and setting is carried over, listed as a difference, or refused. */
import { InvalidInput } from '../../../../base/errors.ts';
import { validate } from '../../../../base/input/validate.ts';
import { parseDocument, toYaml } from '../../../../base/input/yaml.ts';
import { isRecord } from '../../../../base/json.ts';
import { MIGRATION } from '../../../../base/limits.ts';
import { quote } from '../../../../base/text.ts';
import { checkContainers } from '../../../../config/check-containers.ts';
import { CONTAINER_NAME } from '../../../../config/container.ts';
import { configSchema } from '../../../../config/schema.ts';
import { configWarnings } from '../../../../config/warnings.ts';
import type { Mapping, Project } from '../project.ts';
import { projectSchema, type ServiceSpec } from '../schema.ts';
import { convertCommand } from './command.ts';
import { convertEnvironment, convertLabels } from './environment.ts';
import { convertHealthCheck, hasCheck } from './health.ts';
import { convertImage, hasVersionTag } from './image.ts';
import { listLeftOut, listVariables } from './listing.ts';
import { convertNetwork } from './network.ts';
import { convertPorts } from './ports.ts';
import { convertDevices, convertLimits, convertPrivileges } from './resources.ts';
import { holdsSecret, IN_PLAIN_TEXT } from './secrecy.ts';
import { Service, type Settings, type Whole } from './service.ts';
import { convertDependencies, convertRestart } from './start-order.ts';
import { convertMounts } from './volumes.ts';

export interface Converted {
  readonly settings: Mapping;
  readonly differences: readonly string[];
}

export async function convertProject(project: Project, secretsProject?: string): Promise<Converted> {
  const definitions = validate(projectSchema, project);
  const whole: Whole = { project, definitions, services: [], secretsProject, copiedBytes: 0 };
  for (const [name, spec] of Object.entries(definitions.services))
    if (isStarted(project, name, spec))
      whole.services.push(new Service(name, containerNameOf(whole, name), spec, whole));

  const ports = convertPorts(whole.services);
  const containers: { name: string; image: string; settings: Settings }[] = [];
  for (const service of whole.services) {
    const image = convertImage(service);
    containers.push({ name: service.containerName, image, settings: await toSettings(service, ports.get(service)) });
  }
  const [first, second] = containers;
  if (first === undefined)
    throw new InvalidInput(`${project.locate(['services'])}: no service would start. Add one, or name a --profile.`);
  const settings = {
    ...(containers.some(({ image }) => hasVersionTag(image)) && { resolveTags: true }),
    ...(second === undefined
      ? { image: first.image, container: first.settings }
      : {
          containers: Object.fromEntries(containers.map(({ name, image, settings: own }) => [name, { image, ...own }])),
        }),
  };
  listVariables(whole);
  listLeftOut(whole);
  const hints = checkResult(settings, `${project.locate(['services'])}, once converted`);
  const differences = [
    ...project.report.lines(),
    ...hints,
    'Nothing starts until attestors or a policy is added, and every image satisfies them.',
    'On the same VM, remove the old containers and what starts them, or they will go on running unchecked.',
  ];
  return { settings, differences };
}

function isStarted({ profiles: active, report, placeOf }: Project, name: string, spec: ServiceSpec): boolean {
  const { profiles = [], deploy, scale = deploy?.replicas ?? 1 } = spec;
  if (profiles.length > 0 && !active.some((profile) => profile === '*' || profiles.includes(profile))) {
    const names = profiles.map((profile) => quote(profile)).join(' or ');
    report.warn(
      placeOf(name, []),
      `left out, as it starts only with the profile ${names}. To keep it, pass --profile.`,
    );
    return false;
  }
  if (scale < 1) report.warn(placeOf(name, []), 'left out, as it has no replicas.');
  if (scale > 1) report.warn(placeOf(name, []), `one container runs, not ${scale} replicas. For more, use more VMs.`);
  return scale >= 1;
}

function containerNameOf({ services, project }: Whole, name: string): string {
  const isTaken = (candidate: string): boolean =>
    services.some(({ containerName }) => containerName.toLowerCase() === candidate.toLowerCase());
  if (CONTAINER_NAME.test(name) && !isTaken(name)) return name;
  const stem =
    name
      .replace(/[^\w-]/g, '-')
      .replace(/^[_-]+/, '')
      .slice(0, 56) || 'service';
  let chosen = stem;
  for (let number = 2; isTaken(chosen); number++) chosen = `${stem}-${number}`;
  project.report.note(project.placeOf(name, []), `its container is named ${chosen}.`);
  return chosen;
}

async function toSettings(service: Service, ports: readonly string[] | undefined): Promise<Settings> {
  const { spec } = service;
  for (const [key, words] of Object.entries({
    entrypoint: spec.entrypoint,
    command: spec.command,
    healthcheck: spec.healthcheck?.test,
  }))
    if (holdsSecret([words].flat().join(' '))) service.warn(key, IN_PLAIN_TEXT);
  const all: Settings = {
    ...convertCommand(service),
    env: await convertEnvironment(service),
    ports,
    user: service.checked('user', 'user', spec.user?.replace(/(?<=.):$/, '')),
    workdir: service.checked('working_dir', 'workdir', spec.working_dir),
    init: spec.init,
    dependsOn: convertDependencies(service, hasCheck),
    restart: convertRestart(service),
    ...convertNetwork(service),
    ...convertMounts(service),
    ...convertDevices(service),
    ...convertPrivileges(service),
    tty: spec.tty,
    stdin: spec.stdin_open,
    ...convertLimits(service),
    labels: service.checked('labels', 'labels', await convertLabels(service)),
    healthCheck: convertHealthCheck(service),
  };
  const isEmpty = (value: unknown): boolean =>
    isRecord(value) || Array.isArray(value) ? Object.keys(value).length === 0 : value === undefined || value === false;
  return Object.fromEntries(Object.entries(all).filter(([, value]) => !isEmpty(value)));
}

/** Reads the printed text back as a VM would, and says what is suspect in it. */
function checkResult(settings: Mapping, origin: string): string[] {
  const text = toYaml(settings);
  const written = { value: parseDocument(text, origin).value, locate: () => origin };
  const config = validate(configSchema, written);
  checkContainers(config, written);
  const hints = configWarnings(config).map(({ message }) => message);
  if (Buffer.byteLength(text) <= MIGRATION.metadataBytes) return hints;
  return [...hints, 'The result is larger than a metadata value may be. Move its longest texts into the image.'];
}
