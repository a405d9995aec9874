/** Every flag of `docker run`, and the Compose setting that means the same. */
import { InvalidInput } from '../../../base/errors.ts';
import { suggest } from '../../../base/input/fields.ts';
import { quote } from '../../../base/text.ts';
import { cutAt, lookUp } from '../compose/project.ts';

const names = (text: string): string[] => text.trim().split(/\s+/);
const sameName = (text: string): Record<string, string> =>
  Object.fromEntries(names(text).map((flag) => [flag, flag.replaceAll('-', '_')]));

const SHORT: Readonly<Record<string, string>> = {
  a: 'attach',
  c: 'cpu-shares',
  d: 'detach',
  e: 'env',
  h: 'hostname',
  i: 'interactive',
  l: 'label',
  m: 'memory',
  p: 'publish',
  P: 'publish-all',
  q: 'quiet',
  t: 'tty',
  u: 'user',
  v: 'volume',
  w: 'workdir',
};
const SYNONYMS: Readonly<Record<string, string>> = {
  net: 'network',
  'net-alias': 'network-alias',
  'dns-opt': 'dns-option',
};

/** These take no value. */
export const SWITCHES: Readonly<Record<string, string>> = {
  ...sameName('init privileged read-only tty oom-kill-disable publish-all use-api-socket'),
  ...sameName('detach rm quiet sig-proxy disable-content-trust no-healthcheck'),
  interactive: 'stdin_open',
};

/** Of these, the last value counts. */
export const SINGLE: Readonly<Record<string, string>> = {
  ...sameName('cpus cpu-period cpu-quota entrypoint gpus hostname restart runtime shm-size stop-signal user'),
  ...sameName('blkio-weight cgroup-parent cidfile cpu-count cpu-percent cpu-rt-period cpu-rt-runtime cpu-shares'),
  ...sameName('cpuset-cpus cpuset-mems detach-keys domainname io-maxbandwidth io-maxiops ipc isolation kernel-memory'),
  ...sameName('mac-address memory-reservation memory-swap memory-swappiness oom-score-adj pid pids-limit platform'),
  ...sameName('pull userns uts volume-driver stop-timeout log-driver'),
  ...sameName('health-cmd health-interval health-retries health-start-interval health-start-period health-timeout'),
  name: 'container_name',
  memory: 'mem_limit',
  workdir: 'working_dir',
  cgroupns: 'cgroup',
  ip: 'ipv4_address',
  ip6: 'ipv6_address',
};

export const REPEATED: Readonly<Record<string, string>> = {
  ...sameName('cap-add cap-drop dns dns-option dns-search env-file expose group-add label-file security-opt tmpfs'),
  ...sameName('annotation attach blkio-weight-device device-cgroup-rule device-read-bps device-read-iops'),
  ...sameName('device-write-bps device-write-iops link-local-ip storage-opt volumes-from log-opt mount network-alias'),
  'add-host': 'extra_hosts',
  device: 'devices',
  env: 'environment',
  label: 'labels',
  link: 'links',
  network: 'network_mode',
  publish: 'ports',
  sysctl: 'sysctls',
  ulimit: 'ulimits',
  volume: 'volumes',
};

const KEYS: Readonly<Record<string, string>> = { ...SWITCHES, ...SINGLE, ...REPEATED };
const GROUPS: Readonly<Record<string, string>> = {
  healthcheck: '--health-cmd',
  logging: '--log-opt',
  stop_grace_period: '--stop-timeout',
  networks: '--network',
  depends_on: '--link',
};

/** What the user typed for a Compose setting. */
export function flagFor(key: string): string {
  const flag = Object.keys(KEYS).find((name) => KEYS[name] === key);
  return flag === undefined ? (lookUp(GROUPS, key) ?? key) : `--${flag}`;
}

export interface RunArguments {
  /** Each with the Compose key of its flag, and the index of the word that holds it. */
  readonly flags: { readonly name: string; readonly key: string; readonly value: string; readonly index: number }[];
  /** Of the image. The command follows it. */
  readonly imageIndex: number;
}

/** `words` are those after `docker run`. An unknown flag is refused: it may take a value, which would pass for the image. */
export function parseFlags(words: readonly string[], line: string): RunArguments {
  const flags: RunArguments['flags'] = [];
  let index = 0;
  const add = (typed: string, name: string, attached: string | undefined): void => {
    const key = lookUp(KEYS, name);
    const known = Object.keys(KEYS).map((each) => `--${each}`);
    if (key === undefined) {
      const hint = suggest(typed, known).replace(/^Known here.*/, 'Correct or remove it.');
      throw new InvalidInput(`${line}: docker run has no flag ${quote(typed)}. ${hint}`);
    }
    const value = attached ?? (Object.hasOwn(SWITCHES, name) ? 'true' : words[++index]);
    if (value === undefined) throw new InvalidInput(`${line}: --${name} needs a value.`);
    flags.push({ name, key, value, index });
  };
  for (; words[index]?.startsWith('-'); index++) {
    const word = words[index] ?? '';
    if (word === '--') return { flags, imageIndex: index + 1 };
    if (word.startsWith('--')) {
      const [name, value] = cutAt(word.slice(2), '=');
      add(`--${name}`, lookUp(SYNONYMS, name) ?? name, value);
      continue;
    }
    for (let at = 1; at < word.length; at++) {
      const [letter, rest] = [word.charAt(at), word.slice(at + 1)];
      const name = lookUp(SHORT, letter) ?? '';
      const hasValue = rest !== '' && (rest.startsWith('=') || !Object.hasOwn(SWITCHES, name));
      add(`-${letter}`, name, hasValue ? rest.replace(/^=/, '') : undefined);
      if (hasValue) break;
    }
  }
  return { flags, imageIndex: index };
}
