import { describe, expect, it } from 'vitest';
import { InvalidInput } from '../../agent/base/errors.ts';
import { containersOf, inStartOrder, mainContainer } from '../../agent/config/containers.ts';
import { loadSettings } from '../../agent/config/load.ts';
import { tempFile } from '../support/fixtures.ts';
import { digestOf, IMAGE, REPOSITORY } from '../support/index.ts';

const [SQL, OTHER] = ['sql', 'other'].map((name) => `${REPOSITORY}@${digestOf(name)}`);
const BASE = { image: IMAGE, attestors: ['projects/p/attestors/qa'] };

const toMetadata = (settings: object) => ({ 'bootgate-config': JSON.stringify(settings) });
const configOf = async (sources, warn?) => (await loadSettings(sources, warn)).config;
const load = (settings: object, instance = {}, project = {}) =>
  configOf({ attributes: { instance: { ...toMetadata({ ...BASE, ...settings }), ...instance }, project } });
const imagesIn = (config) => Object.fromEntries(containersOf(config).map(({ name, image }) => [name, image]));
const needing = (...dependsOn: string[]) => ({ image: SQL, dependsOn });

async function refusal(loading: Promise<unknown>) {
  const error = await loading.catch((thrown: unknown) => thrown);
  expect(error).toBeInstanceOf(InvalidInput);
  return (error as Error).message;
}

describe('a set', () => {
  it('may have a proxy, a step, files, a volume and a GPU, and overlap', async () => {
    const text = `
image: ${IMAGE}
attestors: [projects/p/attestors/qa]
rollout: overlap
container:
  dependsOn: [sql, prepare]
  files:
    /etc/web.conf: {content: "workers = 4\\n"}
    /run/secrets/key: {secret: projects/p/secrets/key/versions/3, mode: "0400", owner: "1000:1000"}
  volumes: [{name: data, mountPath: /data}]
  gpus: all
  devices: [/dev/tpm0]
  shmSize: 2g
  workdir: /srv
  logging: {driver: gcplogs}
containers:
  sql: {image: ${SQL}, args: [--port=5432]}
  prepare: {image: ${OTHER}, restart: never, command: [chown, "1000", /data]}
`;
    const config = await configOf({ file: tempFile('config.yaml', text) });
    expect(inStartOrder(containersOf(config)).map(({ name }) => name)).toEqual(['sql', 'prepare', 'main']);
    expect(imagesIn(config)).toEqual({ main: IMAGE, sql: SQL, prepare: OTHER });
  });

  it('needs no image, and then speaks of the container that nothing depends on', async () => {
    const config = await load({ image: undefined, containers: { sql: needing(), web: needing('sql') } });
    expect(mainContainer(config).name).toBe('web');
  });

  it('may reach one container by two ways', async () => {
    const containers = { a: needing('c'), b: needing('c'), c: needing() };
    const config = await load({ container: { dependsOn: ['a', 'b'] }, containers });
    expect(inStartOrder(containersOf(config)).map(({ name }) => name)).toEqual(['c', 'a', 'b', 'main']);
  });

  it.each([
    [{ container: { dependsOn: ['sqll'] }, containers: { sql: needing() } }, /container\.dependsOn\[0\].*"sqll".*sql/],
    [{ container: { dependsOn: ['sql'] } }, /container\.dependsOn\[0\].*Add it under containers/],
    [{ image: undefined, containers: { a: needing('main') } }, /containers\.a\.dependsOn\[0\].*named "main"/],
    [{ containers: { a: needing('a') } }, /containers\.a\.dependsOn.*cycle.*: a waits for a\./],
    [
      { container: { dependsOn: ['a'] }, containers: { a: needing('b'), b: needing('main') } },
      /container\.dependsOn.*cycle.*: main waits for a waits for b waits for main\./,
    ],
    [
      { container: { dependsOn: ['a'] }, containers: { a: needing('b'), b: needing('a') } },
      /containers\.a\.dependsOn.*cycle.*: a waits for b waits for a\./,
    ],
    [{ containers: { main: needing() } }, /containers\.main.*already names the container of image/],
    [{ containers: { sql: needing(), SQL: needing() } }, /containers\.SQL.*already names the container sql/],
    [{ container: { aliases: ['sql'] }, containers: { sql: needing() } }, /container\.aliases\[0\].*already names/],
    [{ containers: { 'a.service': needing() } }, /expected a name of at most 63/],
    [{ containers: { sql: {} } }, /containers\.sql\.image/],
    [
      { container: { ports: ['80-90'] }, containers: { sql: { image: SQL, ports: ['127.0.0.1:85:5432'] } } },
      /containers\.sql\.ports\[0\].*has this port of the host too/,
    ],
    [{ image: undefined, container: { args: ['x'] }, containers: { sql: needing() } }, /settings of image/],
    [{ image: undefined, fallbackImage: IMAGE, containers: { sql: needing() } }, /fallbackImage.*stands in for image/],
  ])('is refused: %j', async (settings, message) => {
    expect(await refusal(load(settings))).toMatch(message);
  });

  it('has tags only under resolveTags', async () => {
    const containers = { sql: { image: `${REPOSITORY}:v1` } };
    expect(await refusal(load({ containers }))).toContain('resolveTags');
    expect(imagesIn(await load({ containers, resolveTags: true }))).toMatchObject({ sql: `${REPOSITORY}:v1` });
  });
});

describe('rollout: overlap', () => {
  const disk = { disk: { deviceName: 'data' }, mountPath: '/data' };

  describe.each([
    [{ network: 'host' }, 'network', 'two containers on the host network cannot listen on one port'],
    [{ volumes: [disk] }, 'volumes[0]', 'the old and the new container would both write to this disk'],
    [{ ports: ['80', '53/udp'] }, 'ports[1]', 'UDP has no connections to drain'],
    [{ ports: ['[::1]:80:80'] }, 'ports[0]', 'only IPv4 ports are handed over'],
    [{ ports: ['1000-1255', '80'] }, 'ports', 'at most 256 ports are handed over'],
  ])('with %j', (unsafe, setting, reason) => {
    const server = { ports: ['80'], ...unsafe };

    it.each([
      ['container', { container: server }],
      ['containers.web', { containers: { web: { image: SQL, ...server } } }],
    ])('is refused in %s, where replace is valid', async (path, settings) => {
      const message = await refusal(load({ ...settings, rollout: 'overlap' }));
      for (const part of [`${path}.${setting}`, `since ${reason}`, 'Use rollout: replace.'])
        expect(message).toContain(part);
      expect(await load({ ...settings, rollout: 'replace' })).toMatchObject({ rollout: 'replace' });
    });
  });

  async function hintsOn(settings: object) {
    const hints: string[] = [];
    const instance = toMetadata({ ...BASE, rollout: 'overlap', ...settings });
    await configOf({ attributes: { instance, project: {} } }, ({ message }) => hints.push(message));
    return hints;
  }

  it.each([
    { container: { ports: ['1000-1255'] } },
    { container: { ports: ['80'], volumes: [{ ...disk, readOnly: true }] } },
    { container: { ports: ['80'] }, containers: { db: { image: SQL, volumes: [disk] } } },
    { container: { ports: ['80'] }, containers: { logs: { image: SQL, network: 'host' } } },
  ])('takes %j', async (settings) => {
    expect(await hintsOn(settings)).toEqual([]);
  });

  it.each([
    [{}, 'no server here has any'],
    [{ container: { ports: ['80'], volumes: [{ name: 'data', mountPath: '/data' }] } }, 'both write here'],
  ])('warns of %j', async (settings, hint) => {
    expect(await hintsOn(settings)).toEqual([expect.stringContaining(hint)]);
  });
});

describe('bootgate-image-NAME', () => {
  const containers = { sql: { image: SQL, args: ['--port=5432'] }, logs: { image: SQL } };

  it("sets one container's image, and leaves the rest", async () => {
    const config = await load({ containers }, { 'bootgate-image-sql': ` ${OTHER}\n` });
    expect(imagesIn(config)).toEqual({ main: IMAGE, sql: OTHER, logs: SQL });
    expect(config.containers?.['sql']?.args).toEqual(['--port=5432']);
  });

  it("takes the instance's value over the project's, key by key", async () => {
    const project = { 'bootgate-image-sql': IMAGE, 'bootgate-image-logs': IMAGE };
    const config = await load({ containers }, { 'bootgate-image-sql': OTHER }, project);
    expect(imagesIn(config)).toEqual({ main: IMAGE, sql: OTHER, logs: IMAGE });
  });

  it('may give a container its only image', async () => {
    const config = await load({ containers: { sql: { args: ['x'] } } }, { 'bootgate-image-sql': OTHER });
    expect(imagesIn(config)).toEqual({ main: IMAGE, sql: OTHER });
  });

  it.each([
    ['bootgate-image-sqll', OTHER, /containers has no "sqll".*bootgate-image-sql/],
    ['bootgate-image-constructor', OTHER, /containers has no "constructor"/],
    ['bootgate-image-', OTHER, /Unknown metadata key/],
    ['bootgate-image-sql', ' ', /instance metadata bootgate-image-sql is empty/],
    ['bootgate-image-sql', 'not an image', /instance metadata bootgate-image-sql/],
  ])('refuses %s=%j', async (key, value, message) => {
    expect(await refusal(load({ containers }, { [key]: value }))).toMatch(message);
  });
});

describe('on a sealed image', () => {
  const containers = { sql: { image: SQL, privileged: true, env: { A: 'sealed' } }, logs: { image: SQL } };
  const loadSealed = (allowOverride: string[], instance: object, settings = {}) =>
    configOf({
      sealedFile: tempFile('sealed.yaml', { ...BASE, containers, allowOverride, ...settings }),
      attributes: { instance, project: {} },
    });
  const inSql = (settings: unknown) => toMetadata({ containers: { sql: settings } });

  it.each([
    [[], { 'bootgate-image-sql': OTHER }, 'containers.sql.image'],
    [[], { 'bootgate-image-new': OTHER }, 'containers.new.image'],
    [[], inSql({ args: ['x'] }), 'containers.sql.args'],
    [[], inSql({}), 'containers.sql'],
    [[], toMetadata({ containers: {} }), 'containers'],
    [[], toMetadata({ rollout: 'overlap' }), 'rollout'],
    [['containers.sql.image'], { 'bootgate-image-logs': OTHER }, 'containers.logs.image'],
    [['containers.sql.image'], inSql({ image: OTHER, user: '0' }), 'containers.sql.user'],
    [['containers.sql.image'], inSql('gone'), 'containers.sql'],
    [['container'], inSql({ args: ['x'] }), 'containers.sql.args'],
    [['containers'], toMetadata({ container: { args: ['x'] } }), 'container.args'],
    [['containers.sql.env.A'], inSql({ env: { B: 'x' } }), 'containers.sql.env.B'],
    [['containers.sql.healthCheck'], inSql({ healthCheck: { command: ['sh'] } }), 'containers.sql.healthCheck.command'],
  ])('with allowOverride %j, %j is refused', async (allowed, instance, name) => {
    expect(await refusal(loadSealed(allowed, instance))).toContain(`so these may not be set: ${name} (`);
  });

  it('metadata sets what is listed, and the rest stays', async () => {
    const instance = { ...inSql({ env: { A: 'chosen' } }), 'bootgate-image-sql': OTHER };
    const config = await loadSealed(['containers.sql.image', 'containers.sql.env.A'], instance);
    expect(config.containers).toMatchObject({
      sql: { image: OTHER, privileged: true, env: { A: 'chosen' } },
      logs: { image: SQL },
    });
  });

  it('image does not reach one of containers that is named main', async () => {
    const sealed = { image: undefined, containers: { main: containers.sql } };
    expect(await refusal(loadSealed([], { 'bootgate-image': OTHER }, sealed))).toContain('already names');
    expect(await refusal(loadSealed([], { 'bootgate-image-main': OTHER }, sealed))).toContain('containers.main.image');
  });

  it('allowOverride must name a setting of a container', async () => {
    expect(await refusal(loadSealed(['containers.sql.imagee'], {}))).toContain('is not a setting');
  });
});
