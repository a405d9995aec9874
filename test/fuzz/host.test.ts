import fc from 'fast-check';
import { expect } from 'vitest';
import { parseDocument, toYaml } from '../../agent/base/input/yaml.ts';
import { loadSettings } from '../../agent/config/load.ts';
import { configSchema } from '../../agent/config/schema.ts';
import { isWithinSeal } from '../../agent/config/sealed.ts';
import { storedRelease } from '../../agent/vm/gate/release-history.ts';
import { isSameRelease } from '../../agent/vm/gate/release.ts';
import { toContainerSpec } from '../../agent/vm/host/container-spec.ts';
import { convert } from '../../agent/workstation/migrate/convert.ts';
import { tempFile } from '../support/fixtures.ts';
import { DIGEST, IMAGE } from '../support/payload.ts';
import { request, rig, SIGNED, UNSIGNED } from '../vm/guard/rig.ts';
import { damagedDocument, damagedText, property, unlessRefused } from './fuzzing.ts';

const QA = 'projects/p/attestors/qa';
const CONFIG = {
  image: IMAGE,
  attestors: [QA],
  breakGlass: { digest: DIGEST, reason: 'INC-1' },
  container: {
    command: ['/bin/web'],
    env: { MODE: 'prod', 'log.level': 1, TOKEN: { secret: 'projects/p/secrets/s/versions/1' } },
    ports: ['80:8080', '127.0.0.1:53-54:53-54/udp'],
    volumes: [
      { mountPath: '/a', tmpfs: { size: '1.5m' } },
      { mountPath: '/b', disk: { deviceName: 'data', partition: 1 } },
    ],
    capabilities: { add: ['NET_ADMIN'], drop: ['ALL'] },
    healthCheck: { http: { port: 8080, path: '/ok' } },
    privileged: false,
    memory: '1g',
    cpus: 1.5,
    stopTimeout: '1m',
  },
  polling: { initial: '1s', max: '1m' },
  ssh: 'allow',
  listen: '127.0.0.1:9090',
  endpoints: { binaryAuthorization: 'https://binauthz.example/' },
};

const asText = (documents: fc.Arbitrary<unknown>) => documents.map((document) => JSON.stringify(document));
const load = (instance: Record<string, string>, sealedFile?: string) =>
  loadSettings({ attributes: { instance, project: {} }, sealedFile });

const shortcuts = {
  'bootgate-image': damagedText([IMAGE]),
  'bootgate-attestors': damagedText([`${QA}, ${QA}2`]),
  'bootgate-break-glass': damagedText([`${DIGEST} INC-2`]),
};
const metadataWith = (document: fc.Arbitrary<string>) =>
  fc.oneof(
    { weight: 3, arbitrary: fc.record({ 'bootgate-config': document }) },
    { weight: 1, arbitrary: fc.record({ 'bootgate-config': document, ...shortcuts }, { requiredKeys: [] }) },
  );

property(
  'metadata is refused, or gives a policy and a release that is the same once printed or stored',
  metadataWith(fc.oneof(damagedText([toYaml(CONFIG)]), asText(damagedDocument([CONFIG])))),
  async (instance) => {
    const settings = await unlessRefused(() => load(instance));
    if (settings === undefined) return;
    const { config, policy } = settings;
    expect(policy.rules).not.toEqual([]);
    expect((await load({ 'bootgate-config': toYaml(config) })).config).toEqual(config);
    // A release that read back as another would be started again and again.
    expect(isSameRelease(storedRelease.parse(JSON.parse(JSON.stringify(config))), config)).toBe(true);
    expect(toContainerSpec(IMAGE, config.container, {}).HostConfig?.RestartPolicy).toEqual({ Name: 'no' });
  },
);

/** Every value by its dotted path. A list is one value. */
function leavesOf(value: unknown, path: string[] = []): [string, unknown][] {
  if (typeof value !== 'object' || value === null || Array.isArray(value)) return [[path.join('.'), value]];
  return Object.entries(value).flatMap(([key, inner]) => leavesOf(inner, [...path, key]));
}

const WISHES = [
  { container: { env: { MODE: 'debug' } } },
  { container: { env: { 'log.level': 2 } } },
  { container: { env: { MODE: 'debug', LD_PRELOAD: '/x.so' } } },
  { container: { env: { log: { level: 2 } } } },
  { container: { 'env.MODE': 'debug' }, 'polling.max': '2m' },
  { container: { capabilities: { add: ['SYS_ADMIN'] } } },
  { container: { capabilities: { drop: [] } } },
  { container: { healthCheck: { http: { path: '/' } } } },
  { container: { privileged: true }, allowOverride: ['container'] },
  { polling: { max: '2m' } },
  { ssh: 'block', attestors: [`${QA}2`] },
];
const OVERRIDES = [
  'container.env.MODE',
  'container.env.log.level',
  'container.capabilities.add',
  'container.healthCheck.http.path',
  'polling.max',
  'ssh',
];

property(
  'whatever metadata says, nothing outside allowOverride changes on a sealed image',
  fc.tuple(
    fc.oneof(fc.constant(OVERRIDES), fc.subarray(OVERRIDES)),
    metadataWith(asText(fc.oneof(fc.constantFrom<object>(...WISHES), damagedDocument<object>(WISHES)))),
  ),
  async ([allowOverride, instance]) => {
    const settings = await unlessRefused(() => load(instance, tempFile('sealed.yaml', { ...CONFIG, allowOverride })));
    if (settings === undefined) return;
    const sealedPart = (config: object) =>
      Object.fromEntries(
        leavesOf(config).filter(
          ([path]) => !['image', ...allowOverride].some((name) => `${path}.`.startsWith(`${name}.`)),
        ),
      );
    const baked = configSchema.parse(CONFIG);
    expect(sealedPart(settings.config)).toEqual(sealedPart(baked));
    expect(isWithinSeal(settings.config.container, baked.container, allowOverride)).toBe(true);
  },
);

const DECLARATION = {
  spec: {
    containers: [
      {
        image: IMAGE,
        command: ['/bin/sh', '-c'],
        args: ['echo "$HOME" %n', '010'],
        env: [{ name: 'MODE', value: ' yes ' }],
        volumeMounts: ['a', 'b', 'c'].map((name) => ({ name, mountPath: `/${name}`, readOnly: true })),
        securityContext: { privileged: false },
      },
    ],
    volumes: [
      { name: 'a', hostPath: { path: '/var/a' } },
      { name: 'b', emptyDir: { medium: 'Memory' } },
      { name: 'c', gcePersistentDisk: { pdName: 'data', fsType: 'ext4', partition: 1 } },
    ],
    restartPolicy: 'OnFailure',
  },
};

property(
  'a konlet declaration is refused, or its values reach the container unchanged',
  fc.oneof(damagedText([toYaml(DECLARATION)]), asText(damagedDocument([DECLARATION]))),
  async (text) => {
    const conversion = await unlessRefused(() => convert(parseDocument(text, 'old.yaml')));
    if (conversion === undefined) return;
    const { container } = configSchema.parse(parseDocument(toYaml(conversion.settings), 'new.yaml').value);
    const [declared] = (parseDocument(text, 'old.yaml').value as typeof DECLARATION).spec.containers;
    const written = (value: string | null) => `${value ?? ''}`;
    expect(container.volumes.map(({ mountPath }) => mountPath)).toEqual(
      (declared!.volumeMounts ?? []).map(({ mountPath }) => mountPath),
    );
    expect([container.command, container.args, container.env]).toEqual([
      (declared!.command ?? []).map(written),
      (declared!.args ?? []).map(written),
      Object.fromEntries((declared!.env ?? []).map(({ name, value }) => [name, written(value)])),
    ]);
    expect(conversion.differences.join('')).not.toMatch(/[\p{Cc}\p{Cf}]/u);
  },
);

async function authorize(question: ReturnType<typeof request>) {
  const answer = await rig().guard.authorize(question);
  if (!answer.isAllowed) expect(answer.message).not.toMatch(/Unexpected error|[\p{Cc}\p{Cf}]/u);
  return answer.isAllowed;
}

const spellings = fc.constantFrom('Image', 'image', 'IMAGE', '\\u0049mage', 'İmage', 'Labels');
const members = fc.array(fc.tuple(spellings, fc.constantFrom(SIGNED, UNSIGNED)), { minLength: 1, maxLength: 3 });

property(
  'the guard allows a create only if every way of reading it finds the admitted image',
  members.chain((pairs) => damagedText([`{${pairs.map(([key, image]) => `"${key}":"${image}"`).join(',')}}`])),
  async (body) => {
    if (!(await authorize(request('POST /v1.41/containers/create', body)))) return;
    const images = [...body.matchAll(/"(?:[iİ]|\\u0049)mage"\s*:\s*"([^"]*)"/gi)].map(([, image]) => image);
    expect(images).toEqual([SIGNED]);
  },
);

const [REPOSITORY, SIGNED_DIGEST] = SIGNED.split('@');
const URIS = [
  '/v1.41/containers/bad/start',
  '/containers/b%61d/restart?t=/stop',
  '/v1.41/containers/good/%65xec',
  '/build?t=/prune',
  '/images/load',
  `/images/create?fromImage=${REPOSITORY}&tag=${SIGNED_DIGEST}&fromImage=${UNSIGNED}`,
  `/images/create?fromImage=${SIGNED}&fromSrc=-`,
];

property('no spelling of a route that brings in code passes the guard', damagedText(URIS), async (uri) => {
  if (!(await authorize({ ...request('POST /'), uri }))) return;
  // Damage to a parameter's name can leave a plain pull of the admitted image.
  const [pathname, ...query] = uri.split('?');
  // It can also leave a stop or a prune, which bring in nothing.
  if (/^(?:\/v[\d.]+)?\/(?:containers\/[^/]+\/stop|\w+\/prune)$/.test(decodeURIComponent(pathname!))) return;
  const searchParams = new URLSearchParams(query.join('?'));
  const pulled = [...searchParams.getAll('fromImage'), ...searchParams.getAll('tag')].join('@');
  expect([pathname, pulled, searchParams.get('fromSrc') ?? '']).toEqual(['/images/create', SIGNED, '']);
});
