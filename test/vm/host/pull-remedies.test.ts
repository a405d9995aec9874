// The host tests hear Docker 26. The wordings of 27 to 29 follow their source.
import { expect, test, vi } from 'vitest';
import { parsePinnedImage } from '../../../agent/base/image-names/reference.ts';
import { configSchema } from '../../../agent/config/schema.ts';
import { DockerImages } from '../../../agent/vm/host/docker-images.ts';
import { dockerThat, reply } from './dockerd.ts';

const DIGEST = `sha256:${'403a'.repeat(16)}`;
const GOOGLE = 'us-docker.pkg.dev';
const PATH = `p/${'long-'.repeat(30)}name`;
const NAME = `registry.test/${PATH}@${DIGEST}`;
const URL = `https://registry.test/v2/${PATH}/manifests/${DIGEST}`;
const RESOLVING = `failed to resolve reference "${NAME}"`;

const pullWith = (images, name = NAME, registries = {}) =>
  images
    .pull(parsePinnedImage(name), configSchema.parse({ registries }), new AbortController().signal)
    .catch((error) => error);

async function failureOf(message: string, { status = 500, name = NAME, registries = {} } = {}) {
  return pullWith(
    new DockerImages(await dockerThat(reply(status, { message })), async () => undefined),
    name,
    registries,
  );
}

test.each([
  [500, 'denied: Permission "artifactregistry.repositories.downloadArtifacts" denied on resource "p"'],
  [500, 'error parsing HTTP 403 response body: unexpected end of JSON input: ""'],
  [500, `Head "${URL}": unknown: Forbidden`],
  [500, `${RESOLVING}: unexpected status from HEAD request to ${URL}: 403 Forbidden`],
  [500, `unknown: ${RESOLVING}: failed to authorize: failed to fetch oauth token: unexpected status: 403 Forbidden`],
  [404, "pull access denied for app, repository does not exist or may require 'docker login'"],
  [500, 'error from registry: User: robot is not authorized to perform: ecr:BatchGetImage'],
  [500, 'error from registry: Your authorization token has expired.'],
  [403, 'error from registry: Ask your administrator.'],
  [401, 'error from registry: Who are you?'],
])('status %i with "%s" is a matter of access, and of a role only at Google', async (status, message) => {
  const remedyWith = async (options) => (await failureOf(message, { status, ...options })).remedy;
  expect(await remedyWith({ name: NAME.replace('registry.test', GOOGLE) })).toContain('roles/artifactregistry.reader');
  expect(await remedyWith({})).toBe(
    'If the image is private, set registries for registry.test. Else correct its name.',
  );
  const login = { username: 'robot', password: { secret: 'projects/p/secrets/s/versions/1' } };
  for (const host of ['registry.test', GOOGLE]) {
    const remedy = await remedyWith({ name: NAME.replace('registry.test', host), registries: { [host]: login } });
    expect(remedy).toContain(`Check that the login for ${host}`);
  }
});

test.each([
  ['no matching manifest for linux/amd64 in the manifest list entries', 'architecture'],
  ['no match for platform in manifest: not found', 'architecture'],
  [
    'no matching manifest for linux/amd64 in the manifest list entries: no match for platform in manifest: not found',
    'architecture',
  ],
  [`image with reference ${NAME} was found but does not provide the specified platform (linux/amd64)`, 'architecture'],
  [`${RESOLVING}: ${NAME}: not found`, 'Push the image'],
  [
    `${RESOLVING}: failed to do request: Head "${URL}": dial tcp: lookup registry.test: no such host`,
    'reach the registry',
  ],
  [`${RESOLVING}: unexpected status from HEAD request to ${URL}: 503 Service Unavailable`, 'reach the registry'],
  [
    `${RESOLVING}: failed to do request: Head "${URL}": dial tcp 127.0.0.1:403: connect: connection refused`,
    'reach the registry',
  ],
  ['toomanyrequests: Raise the limit through authentication', 'limits pulls'],
  ['error from registry: You have reached your unauthenticated pull rate limit.', 'limits pulls'],
  [`${RESOLVING}: tls: failed to verify certificate: x509: certificate signed by unknown authority`, 'caFile'],
  ['tls: failed to verify certificate: x509: certificate has expired or is not yet valid', 'its dates'],
  ['failed to register layer: write /usr/bin/app: no space left on device', 'under /var/lib/docker'],
  [
    'failed to copy: failed to send write: write /var/lib/containerd/io.containerd.content.v1.content/ingest/1/data: no space left on device: unknown',
    'under /var/lib/containerd,',
  ],
  ['failed to extract layer sha256:1: write /usr/bin/app: no space left on device: unknown', '/var/lib/containerd'],
])('"%s" gets the remedy "%s"', async (message, remedy) => {
  expect((await failureOf(message)).remedy).toContain(remedy);
});

test("the image's own name is not taken for the cause", async () => {
  const name = `registry.test/denied/forbidden@${DIGEST}`;
  expect((await failureOf(`manifest for ${name} not found`, { name })).remedy).toContain('Push the image');
});

test.each([
  [500, 'mkdir /var/lib/docker/tmp: permission denied'],
  [403, 'authorization denied by plugin other: not now'],
])('status %i with "%s" is not blamed on the registry', async (status, message) => {
  expect(await failureOf(message, { status })).toMatchObject({ reason: 'pull-failed', remedy: undefined });
});

test('a long message keeps its end, where dockerd puts the cause', async () => {
  const { message } = await failureOf(`${RESOLVING}: unexpected status from HEAD request to ${URL}: 403 Forbidden`);
  expect(message).toContain('403 Forbidden');
});

test('a wrong architecture is named when it shows only at the creation of the container', async () => {
  const docker = await dockerThat(reply(404, { message: 'no match for platform in manifest: not found' }));
  await expect(docker.call('create', (client) => client.createContainer({}), 'create-failed')).rejects.toMatchObject({
    reason: 'create-failed',
    remedy: expect.stringContaining('architecture'),
  });
});

// From 27.4 the containerd store holds what a cancelled pull has fetched for eight hours, or until any prune.
test('a full disk has Docker let go of cancelled pulls, by a prune that no image matches, once no pull is under way', async () => {
  const full = reply(500, { message: 'write /var/lib/containerd/x: no space left on device' });
  const [pulls, prunes] = [[], []];
  const docker = await dockerThat((request, response) => {
    if (!request.url.includes('/images/prune')) return void pulls.push(() => full(request, response));
    prunes.push(JSON.parse(new URLSearchParams(request.url.split('?')[1]).get('filters')));
    reply(500, { message: 'a prune operation is already running' })(request, response);
  });
  const images = new DockerImages(docker, async () => undefined);
  const both = [pullWith(images), pullWith(images)];
  await vi.waitUntil(() => pulls.length === 2, 20_000);
  pulls[0]();
  await Promise.race(both);
  expect(prunes).toEqual([]);
  pulls[1]();
  expect(await Promise.all(both)).toMatchObject([{ reason: 'disk-full' }, { reason: 'disk-full' }]);
  expect(prunes).toEqual([{ label: [expect.stringMatching(/^bootgate\.none\.[\w-]{36}$/)], until: ['1'] }]);
});
