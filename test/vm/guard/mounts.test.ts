// Image mounts came with Docker 28, which the host tests lack. These requests and replies follow its source.
import { expect, it } from 'vitest';
import { inspectContainer } from '../../../agent/vm/guard/inspection.ts';
import { dockerThat, reply } from '../host/dockerd.ts';
import { rig, SIGNED, UNSIGNED } from './rig.ts';

const OTHER = `ghcr.io/acme/data@sha256:${'d'.repeat(64)}`;
const mount = (Source: unknown, Type: unknown = 'image') => ({ Type, Source, Target: '/m' });
/** As dockerd lists it in the container, also when it comes from another one. */
const mountPoint = (Name: string) => ({ Type: 'image', Name, Source: '/var/lib/docker/rootfs/x', Destination: '/m' });
const create = (fields: object, guard = rig()) =>
  guard.ask('POST /v1.48/containers/create', { Image: SIGNED, ...fields });

/** A guard that asks a dockerd, whose one container is `it`. */
async function guardOf({ Mounts = [], HostConfig = {} }) {
  const found = { Id: 'id', Config: { Image: SIGNED }, HostConfig, Mounts };
  const docker = await dockerThat((request, response) =>
    (request.url.endsWith('/containers/it/json') ? reply(200, found) : reply(404, {}))(request, response),
  );
  return rig({ inspect: (name) => inspectContainer(docker, name) });
}

it.each([
  [{ HostConfig: { Mounts: [mount(UNSIGNED)] } }, 'guard-denied'],
  [{ HostConfig: { Mounts: [mount(SIGNED), mount('/var', 'bind'), mount(UNSIGNED)] } }, 'guard-denied'],
  [{ hostconfig: { MOUNTS: [{ type: 'image', SOURCE: UNSIGNED }] } }, 'guard-denied'],
  [{ Mounts: [mount(UNSIGNED)], HostConfig: {} }, 'guard-denied'],
  [{ HostConfig: { Mounts: [mount('ghcr.io/acme/web:v1')] } }, 'guard-unpinned'],
  [{ HostConfig: { Mounts: [mount(`sha256:${'a'.repeat(64)}`)] } }, 'guard-unpinned'],
  [{ HostConfig: { Mounts: [mount(null)] } }, 'guard-unreadable'],
  [{ HostConfig: { Mounts: [{ ...mount(SIGNED), source: UNSIGNED }] } }, 'guard-unreadable'],
  [{ HostConfig: { Mounts: [{ ...mount(SIGNED), '\u017fource': UNSIGNED }] } }, 'guard-unreadable'],
  [{ HostConfig: { Mounts: mount(UNSIGNED) } }, 'guard-unreadable'],
  [{ HostConfig: { Mounts: [mount(SIGNED, 'artifact')] } }, 'guard-route'],
  [{ HostConfig: { Mounts: [mount(SIGNED, 'Image')] } }, 'guard-route'],
  [{ HostConfig: { Mounts: [mount('group:x', 'cluster')] } }, 'guard-route'],
  [{ HostConfig: { Mounts: [null] } }, 'guard-route'],
])('a create with %j is refused as %s', async (fields, reason) => {
  expect(await create(fields)).toMatch(new RegExp(`\\(${reason}\\)$`));
});

it('the other kinds of mount need no decision', async () => {
  const guard = rig();
  const Mounts = [mount('/var', 'bind'), mount(UNSIGNED, 'volume'), mount('', 'tmpfs')];
  expect(await create({ HostConfig: { Mounts, VolumesFrom: null } }, guard)).toBe('allowed');
  expect(guard.events).toHaveLength(1);
});

it('each image is logged once, and as admitted only if all are', async () => {
  const decide = async (image) => ({ verdict: image === UNSIGNED ? 'undecided' : 'admitted', checks: [], notices: [] });
  const [allowing, refusing] = [rig({ decide }), rig({ decide })];
  expect(await create({ HostConfig: { Mounts: [OTHER, SIGNED, OTHER].map((each) => mount(each)) } }, allowing)).toBe(
    'allowed',
  );
  expect(allowing.events.map(({ details }) => details.image)).toEqual([SIGNED, OTHER]);
  expect(await create({ HostConfig: { Mounts: [mount(UNSIGNED)] } }, refusing)).toContain('guard-undecided');
  expect(refusing.events.map(({ event }) => event)).toEqual(['guard.refused']);
});

it.each([
  [
    { HostConfig: { Mounts: [mount(SIGNED)] }, Mounts: [mountPoint(SIGNED), { Type: 'volume', Name: 'v' }] },
    /^allowed$/,
  ],
  [{ HostConfig: { Mounts: [mount(UNSIGNED)] } }, /guard-denied/],
  [{ HostConfig: { VolumesFrom: ['gone'] }, Mounts: [mountPoint(UNSIGNED)] }, /guard-denied/],
  [{ Mounts: [mountPoint('web:v1')] }, /guard-unpinned/],
  [{ Mounts: [{ Type: 'artifact' }] }, /guard-route/],
])('a container with %j is decided at each start, and when its mounts are passed on', async (container, answer) => {
  const guard = await guardOf(container);
  for (const verb of ['start', 'restart', 'unpause'])
    expect(await guard.ask(`POST /containers/it/${verb}`)).toMatch(answer);
  for (const name of ['it', 'it:ro'])
    expect(await create({ HostConfig: { VolumesFrom: [name] } }, guard)).toMatch(answer);
});

it('volumes cannot come from a container that the guard cannot find', async () => {
  expect(await create({ volumesfrom: ['absent'] }, await guardOf({}))).toMatch(/No such container.*guard-unreadable/);
});
