import { mkdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, test } from 'vitest';
import { InvalidInput } from '../../agent/base/errors.ts';
import { container } from '../../agent/config/container.ts';
import { endpoints } from '../../agent/config/endpoints.ts';
import { loadSealedLocks, loadSettings } from '../../agent/config/load.ts';
import { configSchema } from '../../agent/config/schema.ts';
import { isSealedHost, isWithinSeal } from '../../agent/config/sealed.ts';
import { tempFile, tempFolder } from '../support/fixtures.ts';

const DIGEST = `sha256:${'ab'.repeat(32)}`;
const IMAGE = `us-docker.pkg.dev/acme/apps/web@${DIGEST}`;
const [QA, OWN] = ['projects/acme/attestors/qa', 'projects/own/attestors/own'];
const WITH_IMAGE = { 'bootgate-image': IMAGE };

const sealedWith = (settings = {}) => tempFile('sealed.yaml', { attestors: [QA], ...settings });

async function load(sealed: object, chosen: object = {}) {
  const instance = { ...WITH_IMAGE, 'bootgate-config': JSON.stringify(chosen) };
  return (await loadSettings({ sealedFile: sealedWith(sealed), attributes: { instance, project: {} } })).config;
}

async function refusal(attempt: Promise<unknown>) {
  const error = await attempt.catch((thrown) => thrown);
  expect(error).toBeInstanceOf(InvalidInput);
  return error.message as string;
}

const refusedNames = async (attempt: Promise<unknown>) =>
  /^This image is sealed, so these may not be set: (.*)\. It allows only/.exec(await refusal(attempt))?.[1];

const setting = (path: string, value: unknown) =>
  path.split('.').reduceRight((inner, key) => ({ [key]: inner }), value);

describe('metadata', () => {
  test('chooses the image, over a sealed one', async () => {
    const config = await load({ image: `gcr.io/acme/default@${DIGEST}`, container: { ports: ['80'] } });
    expect(config).toMatchObject({ image: IMAGE, attestors: [QA], container: { ports: ['80'] } });
  });

  // From the schema, so that a setting added later is tested too.
  test.for([
    ...Object.keys(configSchema.shape).filter((name) => name !== 'image'),
    ...Object.keys(container.shape).map((name) => `container.${name}`),
    ...Object.keys(endpoints.shape).map((name) => `endpoints.${name}`),
    'allowOverride',
  ])('may not set %s', async (path) => {
    const names = await refusedNames(load({}, setting(path, 'x') as object));
    expect(names).toBe(`${path} (instance metadata bootgate-config, line 1)`);
  });

  test.for([[[]], [{}], [null], [false], ['']])('may not clear a setting with %j', async ([empty]) => {
    expect(await refusedNames(load({}, { attestors: empty }))).toMatch(/^attestors \(/);
  });

  test('hears of every forbidden setting at once, and of what is allowed', async () => {
    const chosen = { guard: false, container: { ports: ['80'], privileged: true } };
    const message = await refusal(load({ allowOverride: ['container.ports'] }, chosen));
    expect(message).toMatch(/set: guard \(.*\), container\.privileged \(.*It allows only image, container\.ports\./);
  });

  test.for([
    ['instance', 'bootgate-attestors', OWN, /^attestors \(instance metadata bootgate-attestors\)$/],
    ['project', 'bootgate-attestors', OWN, /^attestors \(project metadata bootgate-attestors\)$/],
    ['project', 'bootgate-config', 'ssh: allow', /^ssh \(project metadata bootgate-config/],
    [
      'instance',
      'bootgate-break-glass',
      `${DIGEST} fire`,
      /^breakGlass\.digest \(instance metadata bootgate-break-glass/,
    ],
  ] as const)('gets no further through the %s key %s', async ([level, key, value, names]) => {
    const attributes = { instance: { ...WITH_IMAGE }, project: {} };
    Object.assign(attributes[level], { [key]: value });
    expect(await refusedNames(loadSettings({ sealedFile: sealedWith(), attributes }))).toMatch(names);
  });
});

test('--config FILE takes the place of metadata, not of the sealed file', async () => {
  const from = (settings: object) => loadSettings({ sealedFile: sealedWith(), file: tempFile('my.yaml', settings) });
  expect((await from({ image: IMAGE })).config).toMatchObject({ image: IMAGE, attestors: [QA] });
  expect(await refusedNames(from({ image: IMAGE, attestors: [OWN] }))).toMatch(/^attestors \(.*my\.yaml, line 1\)$/);
});

describe('allowOverride', () => {
  const oneVariable = {
    container: { user: '2000', env: { LEVEL: 'info', MODE: 'safe' } },
    allowOverride: ['container.env.LEVEL'],
  };

  test('opens one path, and keeps what is beside it', async () => {
    const config = await load(oneVariable, { container: { env: { LEVEL: 'debug' } } });
    expect(config.container.user).toBe('2000');
    expect(config.container.env).toEqual({ LEVEL: 'debug', MODE: 'safe' });
    expect((await load(oneVariable)).container.env.LEVEL).toBe('info');
  });

  test.for([
    [{ env: { MODE: 'x' } }, 'container.env.MODE'],
    [{ env: { LEVEL2: 'x' } }, 'container.env.LEVEL2'],
    [{ env: { LEV: 'x' } }, 'container.env.LEV'],
    [{ env: { level: 'x' } }, 'container.env.level'],
    [{ env: null }, 'container.env'],
    [{ env: [] }, 'container.env'],
    [{ env: { LEVEL: 'x' }, user: '0' }, 'container.user'],
  ] as const)('does not open %j', async ([chosen, name]) => {
    expect(await refusedNames(load(oneVariable, { container: chosen }))).toBe(
      `${name} (instance metadata bootgate-config, line 1)`,
    );
  });

  test('replaces a whole setting, rather than merging into it', async () => {
    const config = await load({ ...oneVariable, allowOverride: ['container.env'] }, { container: { env: { A: 'b' } } });
    expect(config.container.env).toEqual({ A: 'b' });
  });

  test('takes a name that holds dots', async () => {
    const login = { username: 'u', password: { secret: 'projects/acme/secrets/s/versions/1' } };
    const sealed = { allowOverride: ['registries.ghcr.io'] };
    expect((await load(sealed, { registries: { 'ghcr.io': login } })).registries).toEqual({ 'ghcr.io': login });
    expect(await refusedNames(load(sealed, { registries: { 'quay.io': login } }))).toContain('quay.io');
  });

  test('covers a shortcut', async () => {
    const attributes = { instance: { ...WITH_IMAGE, 'bootgate-attestors': OWN }, project: {} };
    const { config } = await loadSettings({ sealedFile: sealedWith({ allowOverride: ['attestors'] }), attributes });
    expect(config.attestors).toEqual([OWN]);
  });

  test('with its entries commented out allows nothing', async () => {
    expect(await refusedNames(load({ allowOverride: null }, { guard: true }))).toMatch(/^guard/);
  });

  test('blames a bad value on the source that holds it', async () => {
    const allowOverride = ['container.memory'];
    expect(await refusal(load({ allowOverride }, { container: { memory: 'lots' } }))).toMatch(
      /^instance metadata bootgate-config, line 1: container\.memory/,
    );
    expect(
      await refusal(load({ allowOverride, container: { cpus: 'many' } }, { container: { memory: '1g' } })),
    ).toMatch(/sealed\.yaml, line 1: container\.cpus/);
  });

  test.for([
    ['container.prots', /"container.prots" is not a setting.*"ports"/],
    ['container.volumes.0', /is not a setting\. Allow the whole setting/],
    ['allowOverride', /is not a setting/],
    ['constructor', /is not a setting/],
    ['*', /is not a setting/],
    ['', /is not a setting/],
    ['container.env.*', /has no wildcards/],
    ['container.env.', /is not a setting/],
  ] as const)('refuses the entry %j', async ([entry, message]) => {
    expect(await refusal(load({ allowOverride: [entry] }))).toMatch(message);
  });
});

describe('a sealed file that cannot be used', () => {
  test.for([
    ['is missing', () => join(tempFolder(), 'sealed.yaml'), 'there is no such file'],
    ['is a folder', () => tempFolder(), 'it is a folder'],
    ['is a list', () => tempFile('sealed.yaml', '[]'), 'expected a map of settings'],
    ['is cut short', () => tempFile('sealed.yaml', 'attestors: [projects/a'), 'line 1'],
  ] as const)('starts nothing and closes SSH when it %s, however complete metadata is', async ([, make, cause]) => {
    const sealedFile = make();
    const attributes = { instance: { ...WITH_IMAGE, 'bootgate-attestors': OWN }, project: {} };
    const message = await refusal(loadSettings({ sealedFile, attributes }));
    expect(message).toMatch(/^This image is sealed, but its sealed file cannot be used, so nothing starts/);
    expect(message).toContain(cause);
    expect(await loadSealedLocks(sealedFile)).toEqual({ ssh: 'block', guard: true });
  });

  test('is not the same as no seal when it is empty', async () => {
    const sealedFile = tempFile('sealed.yaml', '');
    const from = (instance) => loadSettings({ sealedFile, attributes: { instance, project: {} } });
    expect(await refusal(from(WITH_IMAGE))).toMatch(/^No attestor/);
    expect(await refusedNames(from({ ...WITH_IMAGE, 'bootgate-attestors': OWN }))).toMatch(/^attestors/);
  });
});

describe('ssh', () => {
  test('is blocked unless the sealed file says otherwise', async () => {
    expect((await load({})).ssh).toBe('block');
    expect((await load({ ssh: 'allow' })).ssh).toBe('allow');
    expect((await load({ allowOverride: ['ssh'] })).ssh).toBe('block');
    expect((await load({ allowOverride: ['ssh'] }, { ssh: 'allow' })).ssh).toBe('allow');
  });

  test('follows the sealed file alone while metadata is invalid', async () => {
    expect(await loadSealedLocks(sealedWith())).toEqual({ ssh: 'block', guard: false });
    expect(await loadSealedLocks(sealedWith({ ssh: 'allow', guard: true }))).toEqual({ ssh: 'allow', guard: true });
    expect(await loadSealedLocks()).toBeUndefined();
  });
});

describe('a stored release', () => {
  const baked = container.parse({ env: { MODE: 'prod' } });
  const allowed = ['container.env.log.level', 'container.memory'];

  test.for([
    [{ env: { MODE: 'prod', 'log.level': 'debug' }, memory: '1g' }, true],
    [{ env: { MODE: 'prod', log: 'x' } }, false],
    [{ env: { MODE: 'prod', LD_PRELOAD: '/x.so' } }, false],
    [{ env: {} }, false],
    [{ env: { MODE: 'prod' }, privileged: true }, false],
  ] as const)('with %j is within the seal: %s', ([stored, isWithin]) => {
    expect(isWithinSeal(container.parse(stored), baked, allowed)).toBe(isWithin);
  });

  test('is held to the seal even when allowOverride has nothing after it', async () => {
    const sources = {
      sealedFile: sealedWith({ allowOverride: null }),
      attributes: { instance: WITH_IMAGE, project: {} },
    };
    expect((await loadSettings(sources)).allowOverride).toEqual(['image']);
  });
});

describe('a host is sealed', () => {
  const absent = () => join(tempFolder(), 'bootgate');
  const kernelLine = (text: string) => tempFile('cmdline', `${text}\n`);

  test("by the sealed file's folder, even an empty one or a broken link", () => {
    const [empty, link] = [absent(), absent()];
    mkdirSync(empty);
    symlinkSync('nowhere', link);
    for (const folder of [empty, link]) expect(isSealedHost(folder, kernelLine('ro'))).toBe(true);
  });

  test.for([
    ['ro bootgate.sealed quiet', true],
    ['ro bootgate.sealed', true],
    ['bootgate.sealed=0', true],
    ['ro quiet', false],
    ['x=bootgate.sealed bootgate.sealedish', false],
  ] as const)('without that folder, by the kernel line %j: %s', ([line, isSealed]) => {
    expect(isSealedHost(absent(), kernelLine(line))).toBe(isSealed);
  });

  test('when either cannot be read, but not on a system that has neither', () => {
    expect(isSealedHost(join(tempFile('oem', ''), 'bootgate'), kernelLine('ro'))).toBe(true);
    expect(isSealedHost(absent(), tempFolder())).toBe(true);
    expect(isSealedHost(absent(), absent())).toBe(false);
  });
});
