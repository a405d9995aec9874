/** The flags of one `docker run` as a Compose service. */
import { cutAt, type Mapping } from '../compose/project.ts';
import { toLongSpelling } from '../compose/read/long-spelling.ts';
import { REPEATED, SWITCHES, type RunArguments } from './flags.ts';

/** They say how the client behaves, or, for `rm`, what bootgate does anyway. */
const ABOUT_THE_CLIENT = ['detach', 'rm', 'quiet', 'attach', 'sig_proxy', 'detach_keys'];
const HEALTH = ['interval', 'timeout', 'retries', 'start_period', 'start_interval'];

export function toService({ flags }: RunArguments, [image, ...command]: readonly string[]): Mapping {
  const single = new Map<string, string | boolean>();
  const lists = new Map<string, string[]>();
  for (const { name, key, value } of flags.filter(({ key: each }) => !ABOUT_THE_CLIENT.includes(each))) {
    if (Object.hasOwn(REPEATED, name)) lists.set(key, [...(lists.get(key) ?? []), value]);
    else single.set(key, Object.hasOwn(SWITCHES, name) ? !/^(?:false|f|0)$/i.test(value) : value);
  }
  const take = <Value>(from: Map<string, Value>, key: string): Value | undefined => {
    const value = from.get(key);
    from.delete(key);
    return value;
  };
  const [entrypoint, seconds] = [take(single, 'entrypoint'), take(single, 'stop_timeout')];
  const converted = withoutUnset({
    image,
    entrypoint: entrypoint === undefined ? undefined : [entrypoint],
    command: command.length > 0 ? command : undefined,
    stop_grace_period: seconds === undefined ? undefined : `${seconds === '-1' ? 86_400 : seconds}s`,
    env_file: take(lists, 'env_file')?.map((path) => ({ path, format: 'raw' })),
    volumes: [...(take(lists, 'volumes') ?? []), ...(take(lists, 'mount') ?? []).map(toMount)],
    ulimits: toMap(take(lists, 'ulimits'), toUlimit),
    logging: withoutUnset({ driver: take(single, 'log_driver'), options: toMap(take(lists, 'log_opt'), String) }),
    healthcheck: withoutUnset({
      test: take(single, 'health_cmd'),
      disable: take(single, 'no_healthcheck') || undefined,
      ...Object.fromEntries(HEALTH.map((key) => [key, take(single, `health_${key}`)])),
    }),
    ...toNetworks(take(lists, 'network_mode') ?? [], take(lists, 'network_alias')),
  });
  return toLongSpelling({ ...Object.fromEntries(single), ...Object.fromEntries(lists), ...converted }, (path) => path);
}

function withoutUnset(map: Mapping): Mapping | undefined {
  const entries = Object.entries(map).filter(([, value]) => value !== undefined);
  return entries.length > 0 ? Object.fromEntries(entries) : undefined;
}

function toMap(entries: readonly string[] | undefined, read: (value: string) => unknown): Mapping | undefined {
  const pairs = entries?.map((entry) => cutAt(entry, '='));
  return pairs && Object.fromEntries(pairs.map(([name, value = '']) => [name, read(value)]));
}

function toUlimit(text: string): unknown {
  const [soft, hard] = cutAt(text, ':');
  return hard === undefined ? soft : { soft, hard };
}

/** `a=1,"b=2,3",c`, where a key alone is true. */
function parseOptions(text: string): Record<string, string> {
  const fields = [...text.matchAll(/"([^"]*)"|[^,]+/g)].map(([plain, quoted]) => cutAt(quoted ?? plain, '='));
  return Object.fromEntries(fields.map(([key, value = 'true']) => [key.trim().toLowerCase(), value]));
}

function toMount(text: string): Mapping | undefined {
  const {
    type = 'volume',
    src,
    source = src,
    dst,
    destination = dst,
    target = destination,
    ...options
  } = parseOptions(text);
  const { ro = 'false', readonly = ro, 'tmpfs-size': size, 'volume-subpath': subpath, ...others } = options;
  const readOnly = !/^(?:false|f|0)$/i.test(readonly);
  return withoutUnset({ ...others, type, source, target, read_only: readOnly, tmpfs: { size }, volume: { subpath } });
}

function toNetworks(written: readonly string[], aliases: readonly string[] = []): Mapping {
  const mode = written.find((name) => /^(?:host$|none$|container:)/.test(name));
  const networks = written.map((each) => (each.includes('=') ? parseOptions(each) : { name: each }));
  const entries = networks
    .filter(({ name = '' }) => !['bridge', 'default'].includes(name))
    .map(({ name = '', alias, ...others }: Record<string, string>) => [
      name,
      { ...others, aliases: [...aliases, ...(alias ? [alias] : [])] },
    ]);
  return mode === undefined && entries.length > 0 ? { networks: Object.fromEntries(entries) } : { network_mode: mode };
}
