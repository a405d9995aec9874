/** What can be wrong between the containers of a configuration. */
import { InvalidInput } from '../base/errors.ts';
import { suggest } from '../base/input/fields.ts';
import { placed } from '../base/input/validate.ts';
import type { Located, Path } from '../base/input/yaml.ts';
import { canonicalJson } from '../base/json.ts';
import { quote } from '../base/text.ts';
import { container as containerSchema } from './container.ts';
import { containersOf, MAIN, type Container, type Problem } from './containers.ts';
import { overlapProblems } from './overlap.ts';
import { parsePort, type PortMapping } from './ports.ts';
import type { Config } from './schema.ts';

/** `mayGetImage` is for a sealed file, which may leave `image` to metadata. */
export function checkContainers(config: Config, written: Located, { mayGetImage = false } = {}): void {
  const expectsImage = mayGetImage && config.containers?.[MAIN] === undefined;
  const set = { ...config, image: config.image ?? (expectsImage ? '' : undefined) };
  const all = containersOf(set);
  const [problem] = [
    ...(set.image === undefined ? withoutImage(config) : []),
    ...repeatedNames(all),
    ...all.flatMap((each) => unknownDependencies(each, all)),
    ...all.flatMap((each) => cycleThrough(each, all)),
    ...sharedPorts(all),
    ...(config.rollout === 'overlap' ? all.flatMap((each) => overlapProblems(each, all)) : []),
  ];
  if (problem) throw new InvalidInput(placed(written, ...problem));
}

function withoutImage({ container, fallbackImage }: Config): Problem[] {
  const remedy = 'Set image, or the metadata key bootgate-image, or remove this.';
  if (fallbackImage !== undefined)
    return [[['fallbackImage'], `this stands in for image, which is not set. ${remedy}`]];
  if (canonicalJson(container) === canonicalJson(containerSchema.parse({}))) return [];
  return [[['container'], `these are the settings of image, which is not set. ${remedy}`]];
}

/** A host name has no case. */
function repeatedNames(all: readonly Container[]): Problem[] {
  const owners = new Map<string, Container>();
  const claim = (host: string, claimant: Container, path: Path): Problem[] => {
    const owner = owners.get(host.toLowerCase()) ?? claimant;
    owners.set(host.toLowerCase(), owner);
    return owner === claimant ? [] : [[path, `${quote(host)} already names ${describe(owner)}. Choose another name.`]];
  };
  return [
    ...all.flatMap((each) => claim(each.name, each, each.path)),
    ...all.flatMap((each) =>
      (each.settings.aliases ?? []).flatMap((alias, index) => claim(alias, each, [...each.path, 'aliases', index])),
    ),
  ];
}

function unknownDependencies({ name, settings, path }: Container, all: readonly Container[]): Problem[] {
  const others = all.map((each) => each.name).filter((other) => other !== name);
  const hint = (unknown: string): string => (others.length > 0 ? suggest(unknown, others) : 'Add it under containers.');
  return (settings.dependsOn ?? []).flatMap((other, index): Problem[] =>
    other === name || others.includes(other)
      ? []
      : [[[...path, 'dependsOn', index], `no container is named ${quote(other)}. ${hint(other)}`]],
  );
}

function cycleThrough(first: Container, all: readonly Container[]): Problem[] {
  const seen = new Set<string>();
  const wayBack = ({ name, settings: { dependsOn = [] } }: Container): string[] => {
    if (seen.has(name)) return [];
    seen.add(name);
    if (dependsOn.includes(first.name)) return [name, first.name];
    const rest = all
      .filter((each) => dependsOn.includes(each.name))
      .map(wayBack)
      .find((way) => way.length > 0);
    return rest ? [name, ...rest] : [];
  };
  const cycle = wayBack(first);
  const message = `this is a cycle, so none of them could start: ${cycle.join(' waits for ')}. Remove one of these.`;
  return cycle.length > 0 ? [[[...first.path, 'dependsOn'], message]] : [];
}

/** Docker would find out only at the start, when the old containers are gone already. */
function sharedPorts(all: readonly Container[]): Problem[] {
  return all.flatMap(({ settings, path }, position) =>
    settings.ports.flatMap((port, index): Problem[] => {
      const isShared = (other: string): boolean => sharePort(parsePort(port), parsePort(other));
      const owner = all.slice(0, position).find((earlier) => earlier.settings.ports.some(isShared));
      if (owner === undefined) return [];
      return [[[...path, 'ports', index], `${describe(owner)} has this port of the host too. Choose another.`]];
    }),
  );
}

function sharePort(a: PortMapping, b: PortMapping): boolean {
  const isEverywhere = [a, b].some(({ address }) => address === undefined || address === '0.0.0.0');
  const isInRange = a.hostPort < b.hostPort + b.count && b.hostPort < a.hostPort + a.count;
  return a.protocol === b.protocol && isInRange && (isEverywhere || a.address === b.address);
}

function describe({ name, path }: Container): string {
  return path.length === 1 ? 'the container of image' : `the container ${name}`;
}
