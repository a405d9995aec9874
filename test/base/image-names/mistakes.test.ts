import { expect, it } from 'vitest';
import { findMistake } from '../../../agent/base/image-names/mistakes.ts';
import { loadSettings } from '../../../agent/config/load.ts';
import { tempFile } from '../../support/fixtures.ts';
import { DIGEST } from '../../support/payload.ts';

const HEX = DIGEST.slice(7);
const NAME = 'us-docker.pkg.dev/p/apps/web';
const IMAGE = `${NAME}@${DIGEST}`;
const CONSOLE = 'https://console.cloud.google.com';
const load = (image, more = {}) =>
  loadSettings({ file: tempFile('c.json', { image, attestors: ['projects/p/attestors/a'], ...more }) });

it.each([
  [DIGEST, `names no repository. Write REGISTRY/PATH@${DIGEST}`],
  [`@${DIGEST}`, 'names no repository'],
  [DIGEST.slice(0, 19), 'names no repository'],
  [HEX.slice(0, 12), 'names no repository'],
  [`Digest: ${DIGEST}`, 'names no repository'],
  [`v1: digest: ${DIGEST} size: 528`, 'names no repository'],
  [`[${IMAGE}]`, 'the brackets that docker inspect prints'],
  [`["${IMAGE}","gcr.io/p/web@${DIGEST}"]`, 'the brackets that docker inspect prints'],
  [[IMAGE], 'the brackets that docker inspect prints'],
  ['[]', 'Push the image'],
  [`${NAME}@<none>`, 'Push the image'],
  [`"${IMAGE}",`, 'the quotes'],
  [`'${IMAGE}'`, 'the quotes'],
  [`${NAME}@\${DIGEST}`, 'placeholder'],
  [`docker-pullable://${IMAGE}`, 'the prefix docker-pullable://'],
  [`docker pull ${IMAGE}`, `Write only ${IMAGE}.`],
  [`fully_qualified_digest: ${IMAGE}`, `Write only ${IMAGE}.`],
  [`${IMAGE},`, `Write only ${IMAGE}.`],
  [`${NAME}   v1   ${DIGEST}   2 days ago`, `Write ${IMAGE}.`],
  [`${NAME}:${DIGEST}`, `Write ${IMAGE}.`],
  [`${NAME}/${DIGEST}`, `Write ${IMAGE}.`],
  [`${NAME}@${HEX}`, `Write ${IMAGE}.`],
  [`${NAME}:sha256-${HEX}.sig`, `The image is ${IMAGE}.`],
  [`projects/p/locations/us/repositories/apps/dockerImages/web@${DIGEST}`, `The image is ${IMAGE}.`],
  [`projects/p/locations/us/repositories/apps/packages/web/versions/${DIGEST}`, `The image is ${IMAGE}.`],
  [`docker pull ${NAME}:v1`, 'white space'],
])('says what is wrong with %j', (image, words) => expect(load(image)).rejects.toThrow(words));

it.each([
  ['https://hub.docker.com/r/acme/web/tags?page=2', 'docker.io/acme/web'],
  ['hub.docker.com/_/redis/', 'docker.io/library/redis'],
  ['https://hub.docker.com/repository/docker/acme/web/general', 'docker.io/acme/web'],
  [`https://hub.docker.com/layers/acme/web/v1/images/sha256-${HEX}?context=explore`, `docker.io/acme/web@${DIGEST}`],
  ['https://quay.io/repository/acme/web?tab=tags', 'quay.io/acme/web'],
  ['https://github.com/Acme/site/pkgs/container/site%2Fweb/123?tag=v1', 'ghcr.io/acme/site/web'],
  ['https://github.com/orgs/acme/packages/container/package/web', 'ghcr.io/acme/web'],
  ['https://gitlab.com/acme/web/container_registry/12', 'registry.gitlab.com/acme/web'],
  ['https://gallery.ecr.aws/acme/web', 'public.ecr.aws/acme/web'],
  ['https://mcr.microsoft.com/en-us/artifact/mar/dotnet/runtime/about', 'mcr.microsoft.com/dotnet/runtime'],
  [`${CONSOLE}/artifacts/docker/p/us/apps/web/${DIGEST};tab=install?project=p`, IMAGE],
  [`${CONSOLE}/artifacts/docker/p/europe/eu.gcr.io/web`, 'eu.gcr.io/p/web'],
  [`${CONSOLE}/gcr/images/p/GLOBAL/web@${DIGEST}/details`, `gcr.io/p/web@${DIGEST}`],
])('knows that the page %s shows %s', async (page, image) => {
  for (const resolveTags of [false, true])
    await expect(load(page, { resolveTags })).rejects.toThrow(
      `it is a web page, not a registry. The image is ${image}.`,
    );
});

it.each([
  IMAGE,
  `https://${NAME}:v1@${DIGEST}`,
  'registry.hub.docker.com/library/redis:7',
  'quay.io/acme/web:1',
  `[::1]:5000/web@${DIGEST}`,
  'mcr.microsoft.com/dotnet/runtime:9',
])('finds no fault with %s', (image) => expect(findMistake(image)).toBeUndefined());
