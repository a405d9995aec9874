/** On a sealed image, a container made by hand gets Docker's defaults, and beyond them only what the workload may have. */
import { canonicalJson, isRecord } from '../../../base/json.ts';
import { listSome, quote } from '../../../base/text.ts';
import { fieldsOf, type Field, type Fields } from './body.ts';
import { addsNoMoreThan } from './capabilities.ts';
import { GuardRefusal } from './refusal.ts';

export interface Seal {
  /** The body that creates one container of the workload, without its secrets. */
  readonly workload: object;
  /** That container's, written as if it were the main one. */
  readonly allowOverride: readonly string[];
}

const words = (text: string): string[] => text.trim().split(/\s+/);

/** These bring in no code and give no access. */
const FREE = words(`
  image labels hostname domainname attachstdin attachstdout attachstderr stdinonce tty exposedports stopsignal
  stoptimeout networkdisabled hostconfig restartpolicy autoremove containeridfile consolesize capdrop readonlyrootfs
  memory memoryswap memoryreservation memoryswappiness nanocpus cpushares cpuperiod cpuquota pidslimit
`);

/** The setting that governs a field. One that is not listed, perhaps of a later Docker, counts as privilege. */
const SETTINGS = new Map(
  Object.entries({
    command: 'entrypoint healthcheck shell',
    workdir: 'workingdir',
    devices: 'devices',
    shmSize: 'shmsize',
    ulimits: 'ulimits',
    init: 'init',
    extraHosts: 'extrahosts',
    logging: 'logconfig',
    args: 'cmd',
    env: 'env',
    user: 'user groupadd',
    stdin: 'openstdin',
    ports: 'portbindings publishallports',
    network: 'networkmode networkingconfig',
    volumes: 'binds mounts tmpfs volumes volumesfrom volumedriver',
    'capabilities.add': 'capadd',
  }).flatMap(([setting, keys]) => words(keys).map((key) => [key, `container.${setting}`] as const)),
);

/** The wider settings that also open these, since they did before each had a setting of its own. */
const ALSO_OPENED_BY: Readonly<Record<string, string>> = Object.fromEntries([
  ['container.workdir', 'container.command'],
  ...words('devices shmSize ulimits init extraHosts logging').map((name): [string, string] => [
    `container.${name}`,
    'container.privileged',
  ]),
]);

/** For these an empty list is not the default: it takes the entrypoint, or the protection of /proc, away. */
const SET_WHEN_EMPTY = ['entrypoint', 'maskedpaths', 'readonlypaths'];
/** Each item stands alone, so any part of the workload's is allowed. */
const COLLECTIONS = words('env binds tmpfs portbindings');
const DEFAULT_NETWORKS: readonly unknown[] = ['default', 'bridge', 'none'];

/** It has to fit one of `seals` whole, and cannot take a privilege from each. */
export function checkSealed(body: Fields, seals: readonly Seal[]): void {
  const [refused] = seals.map((seal) => listRefused(body, seal)).sort((a, b) => a.length - b.length);
  if (refused?.length === 0) return;
  throw new GuardRefusal(
    'guard-sealed',
    `This image is sealed, so these may not differ from the workload's: ${listSome(refused ?? [])}. ` +
      'Leave them out, or bake an image that lists them in allowOverride.',
  );
}

function listRefused(body: Fields, { workload, allowOverride }: Seal): string[] {
  const granted = new Map(bothLevels(fieldsOf(workload)));
  const isOpen = (setting: string): boolean => allowOverride.some((name) => `${setting}.`.startsWith(`${name}.`));
  const isOpenVariable = (item: unknown): boolean =>
    typeof item === 'string' && allowOverride.includes(`container.env.${item.split('=')[0]}`);

  return bothLevels(body).flatMap(([key, { name, value }]) => {
    const setting = SETTINGS.get(key) ?? 'container.privileged';
    if (FREE.includes(key) || isDefault(key, value) || isOpen(setting)) return [];
    if (isOpen(ALSO_OPENED_BY[setting] ?? setting)) return [];
    const asked = key === 'env' && Array.isArray(value) ? value.filter((item) => !isOpenVariable(item)) : value;
    return isGranted(key, asked, granted) ? [] : [`${quote(name)} (${setting})`];
  });
}

/** dockerd has also taken the host's settings from the top level. */
function bothLevels(body: Fields): [string, Field][] {
  return [...body, ...fieldsOf(body.get('hostconfig')?.value)];
}

function isDefault(key: string, value: unknown): boolean {
  if (SET_WHEN_EMPTY.includes(key)) return value === null;
  if (key === 'networkmode' && DEFAULT_NETWORKS.includes(value)) return true;
  if (key === 'logconfig') return hasOnlyEmptyFields(value);
  if (key === 'securityopt') return itemsOf(value).every((item) => /^"no-new-privileges(?:[:=]true)?"$/.test(item));
  if (key !== 'networkingconfig') return isEmpty(value);
  const endpoints = fieldsOf(fieldsOf(value).get('endpointsconfig')?.value);
  return [...endpoints.values()].every((end) => DEFAULT_NETWORKS.includes(end.name) && hasOnlyEmptyFields(end.value));
}

function isEmpty(value: unknown): boolean {
  return !value || (typeof value === 'object' && Object.keys(value).length === 0);
}

function hasOnlyEmptyFields(struct: unknown): boolean {
  return [...fieldsOf(struct).values()].every(({ value }) => isEmpty(value));
}

function isGranted(key: string, asked: unknown, workload: Fields): boolean {
  const granted = workload.get(key)?.value;
  if (key === 'capadd') return addsNoMoreThan(asked, workload.get('privileged')?.value === true ? 'ALL' : granted);
  if (granted === undefined) return false;
  if (!COLLECTIONS.includes(key)) return canonicalJson(asked) === canonicalJson(granted);
  const grantedItems = new Set(itemsOf(granted));
  return itemsOf(asked).every((item) => grantedItems.has(item));
}

function itemsOf(collection: unknown): string[] {
  const items: unknown[] = isRecord(collection) ? Object.entries(collection) : [collection ?? []].flat();
  return items.map(canonicalJson);
}
