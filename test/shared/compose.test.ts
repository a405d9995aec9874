import { execFileSync } from 'node:child_process';
import { existsSync, globSync, readFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { describe, expect, it, type TestContext } from 'vitest';
import { parse } from 'yaml';
import { toMs } from '../../agent/base/input/duration.ts';
import { containersOf } from '../../agent/config/containers.ts';
import { configSchema } from '../../agent/config/schema.ts';
import { toContainerSpec } from '../../agent/vm/host/container-spec.ts';
import { skipLoudly } from '../support/fixtures.ts';
import { folderWith, migrated } from '../workstation/migrate/migrating.ts';

const SAMPLES = globSync(fileURLToPath(new URL('../../../shared/vectors/compose/*/compose.y*ml', import.meta.url)));
/** scripts/setup-compose.sh puts it there. */
const COMPOSE = '/var/cache/bootgate/compose/bin/docker-compose';
/** Compose refuses that sample without it. */
const environment = { PLEX_MEDIA_PATH: '/var/media' };
const byText = (a: string, b: string) => a.localeCompare(b);

/** What Compose itself makes of a file. It asks no daemon for that. */
function composeConfig(context: TestContext, path: string) {
  if (!existsSync(COMPOSE)) skipLoudly(context, 'Compose is not installed. Run scripts/setup-compose.sh.');
  const options = { cwd: dirname(path), env: environment, encoding: 'utf8', stdio: 'pipe' } as const;
  const text = execFileSync(COMPOSE, ['--file', path, 'config', '--format', 'json'], options);
  return JSON.parse(text.replaceAll('$$', '$'));
}

/** Holds what Docker would be asked to create against what Compose says that the file means. */
async function expectSameMeaning(context: TestContext, path: string) {
  const { services } = composeConfig(context, path);
  const containers = containersOf(configSchema.parse(parse((await migrated([path], { environment })).printed)));
  expect(containers).toHaveLength(Object.keys(services).length);
  for (const [name, service] of Object.entries(services)) {
    const { image, settings } = containers.find((each) => [name, 'main'].includes(each.name));
    const { Entrypoint, Cmd, User, Healthcheck, HostConfig } = toContainerSpec(image, settings, {});
    const { test = [], interval } = service.healthcheck ?? {};
    const mounted = [...settings.volumes.map(({ mountPath }) => mountPath), ...Object.keys(settings.files ?? {})];
    expect({
      image,
      words: [Entrypoint, Cmd],
      env: settings.env,
      user: User,
      labels: settings.labels,
      ports: Object.entries(HostConfig.PortBindings)
        .flatMap(([target, all]) => all.map(({ HostIp, HostPort }) => `${HostIp}:${HostPort}:${target}`))
        .toSorted(byText),
      mounted: mounted.toSorted(byText),
      readOnly: settings.volumes.filter(({ readOnly }) => readOnly).map(({ mountPath }) => mountPath),
      dependsOn: (settings.dependsOn ?? []).toSorted(byText),
      check: [Healthcheck?.Test, interval && Healthcheck?.Interval],
      capabilities: HostConfig.CapAdd,
      memory: HostConfig.Memory,
    }).toEqual({
      image: service.image ?? expect.stringMatching(/^registry\.invalid\//),
      words: [service.entrypoint ?? undefined, service.command ?? undefined],
      env: Object.fromEntries(Object.entries(service.environment ?? {}).filter(([, value]) => value !== null)),
      user: service.user,
      labels: service.labels,
      ports: (service.ports ?? [])
        .map((p) => `${p.host_ip ?? ''}:${p.published}:${p.target}/${p.protocol}`)
        .toSorted(byText),
      mounted: [...(service.volumes ?? []), ...(service.secrets ?? [])]
        .map(({ target }) => target.replace(/\/$/, ''))
        .toSorted(byText),
      readOnly: (service.volumes ?? []).filter(({ read_only }) => read_only).map(({ target }) => target),
      dependsOn: Object.keys(service.depends_on ?? {}).toSorted(byText),
      check: [
        test[0] === 'CMD-SHELL' ? ['CMD', '/bin/sh', '-c', test[1]] : service.healthcheck?.test,
        interval && toMs(interval) * 1e6,
      ],
      capabilities: service.cap_add ?? [],
      memory: Number(service.mem_limit ?? service.deploy?.resources.limits?.memory) || undefined,
    });
  }
}

it('has the samples', () => expect(SAMPLES.length).toBeGreaterThanOrEqual(39));

describe.each(SAMPLES.map((path) => [basename(dirname(path)), path]))('%s', (_name, path) => {
  it('converts, and each build is named', async () => {
    const { notes } = await migrated([path]);
    const built = Object.entries(parse(readFileSync(path, 'utf8')).services).filter(([, { build }]) => build);
    expect(notes.match(/[\w-]+(?=\.build\b)/g) ?? []).toEqual(expect.arrayContaining(built.map(([name]) => name)));
  });

  it('means what it means to Compose', (context) => expectSameMeaning(context, path));
});

it('reads the rarer spellings as Compose does', (context) => {
  const folder = folderWith({
    '.env': String.raw`A=plain # c
B="\n \" \$A $A \\ \q"
C='$A \' \n'
export D = two  words  
E: a#b
F= # c
EMPTY=`,
    vars: 'A=own\nG=$A\nH=1\nI=$H',
    'base/base.yaml': `services:
  base: {image: "a:1", command: [a], user: a, ports: [1:1], volumes: [/var/a:/a, /var/b:/b], cap_add: [CHOWN], labels: [a=1]}`,
    'more/compose.yaml': 'services: {included: {image: "i:$TAG$A", mem_limit: 1.5gb}}',
    'more/.env': 'TAG=7\nA=other',
    'compose.yaml': String.raw`
include: [more/compose.yaml]
x-a: &a {user: a, image: "a:1"}
x-b: &b {user: b, labels: {b: 1}}
services:
  values:
    <<: [*a, *b]
    env_file: [.env, vars]
    entrypoint: sh -c a;b
    command: a\ b "c\nd\"" 'e\f' '' x#y $$Z $$(r s) 2>f
    environment: {N1: 1.10, N2: True, N3: 0755, N4: yes, N5: 1e3, N6: 0x1F, N7: 1_000, N8: 089, N9: 912345678901234567,
      V1: '$A $ $1 a$ $$A', V2: '@{NO:-@{A:+x{y}z}}', V3: '@{EMPTY-a}@{EMPTY:-b}@{EMPTY+c}', H: , NO: }
    ports: ['127.0.0.1:7-8:9-10/udp', '[::1]:11:12', {target: 13, published: 14}]
  child:
    extends: {file: base/base.yaml, service: base}
    command: b
    user: !reset
    ports: [2:2]
    volumes: ['/var/c:/b:ro']
    cap_add: !override [KILL]
    labels: {b: 2}
    links: ['values:v']
`.replaceAll('@{', '${'),
  });
  return expectSameMeaning(context, join(folder, 'compose.yaml'));
});
