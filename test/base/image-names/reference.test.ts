import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { InvalidInput } from '../../../agent/base/errors.ts';
import {
  formatReference,
  isGoogleRegistry,
  parseImage,
  parsePinnedImage,
  pinnedName,
} from '../../../agent/base/image-names/reference.ts';
import { DIGEST, IMAGE, REPOSITORY } from '../../support/index.ts';

describe('parseImage', () => {
  it.each([
    ['nginx', { registry: 'docker.io', path: 'library/nginx' }],
    ['team/app:1.2', { registry: 'docker.io', path: 'team/app', tag: '1.2' }],
    ['index.docker.io/nginx', { registry: 'docker.io', path: 'library/nginx' }],
    ['localhost/app', { registry: 'localhost', path: 'app' }],
    ['localhost:5000', { registry: 'docker.io', path: 'library/localhost', tag: '5000' }],
    ['[::1]:5000/a/b:V_1', { registry: '[::1]:5000', path: 'a/b', tag: 'V_1' }],
    [`https://gcr.io/p/app:v1@${DIGEST}`, { registry: 'gcr.io', path: 'p/app', tag: 'v1', digest: DIGEST }],
  ])('reads %s', (text, reference) => expect(parseImage(text)).toEqual(reference));

  it.each([
    ['', 'repository name'],
    ['gcr.io/p/App', 'lower-case'],
    ['gcr.io/p/../q/app', 'repository name'],
    ['gcr.io/p/app\n', 'repository name'],
    ['gcr.io/p/app?x=1', 'repository name'],
    ['http://gcr.io/p/app', 'host name'],
    ['gcr.io#.example.com/app', 'host name'],
    ['gcr.io@example.com/app', 'digest'],
    ['gcr.io/p/app:', 'tag'],
    [`gcr.io/p/app:${'t'.repeat(129)}`, 'tag'],
    [`gcr.io/${'p'.repeat(256)}`, 'too long'],
    [IMAGE.slice(0, -1), '64 lower-case hex digits'],
    [`${REPOSITORY}@sha256:${'A'.repeat(64)}`, '64 lower-case hex digits'],
    [`${IMAGE}@${DIGEST}`, 'digest'],
    [`${IMAGE}") OR (kind="`, 'digest'],
    [DIGEST.slice(7), 'image id'],
  ])('refuses %j', (text, why) => {
    expect(() => parseImage(text)).toThrow(InvalidInput);
    expect(() => parseImage(text)).toThrow(why);
  });

  it('keeps a refused text to one short line', () => {
    expect(() => parseImage(`\u001b[2J\n${'a'.repeat(100_000)}`)).toThrow(/^[ -~]{1,400}$/);
  });

  it('reads its own output as the same reference', () => {
    const reference = fc.tuple(
      fc.constantFrom('', 'docker.io/', 'index.docker.io/', 'localhost/', 'Host/', 'a.b:1/', 'https://gcr.io/'),
      fc.stringMatching(/^[a-c]{1,3}([./-][a-c]{1,3}){0,3}$/),
      fc.constantFrom('', ':1', `@${DIGEST}`, `:v@${DIGEST}`),
    );
    fc.assert(
      fc.property(reference, (parts) => {
        const parsed = parseImage(parts.join(''));
        expect(parseImage(formatReference(parsed))).toEqual(parsed);
      }),
    );
  });
});

describe('parsePinnedImage', () => {
  it('leaves the tag out of what is pulled', () => {
    expect(pinnedName(parsePinnedImage(`https://${REPOSITORY}:latest@${DIGEST}`))).toBe(IMAGE);
  });

  it.each([
    [`${REPOSITORY}:v1`, `gcloud artifacts docker images describe ${REPOSITORY}:v1`],
    ['gcr.io/p/app', 'gcloud container images describe gcr.io/p/app:latest'],
    ['nginx:1', 'docker buildx imagetools inspect docker.io/library/nginx:1'],
  ])('refuses %s, with the command that finds its digest', (text, command) => {
    expect(() => parsePinnedImage(text)).toThrow(command);
  });

  it('does not suggest looking up a digest that was written with a colon for its @', () => {
    expect(() => parsePinnedImage(`${REPOSITORY}:${DIGEST.slice(7)}`)).toThrow(`If that is a digest, write ${IMAGE}`);
  });
});

describe('isGoogleRegistry', () => {
  it.each(['gcr.io', 'eu.gcr.io', 'us-central1-docker.pkg.dev'])('holds for %s', (host) => {
    expect(isGoogleRegistry(host)).toBe(true);
  });

  it.each([
    'notgcr.io',
    'gcr.io.example.com',
    'gcr.io:8443',
    'us-docker-pkg.dev',
    'x.pkg.dev.example.com',
    'gcr-io',
    'docker.io',
  ])('does not hold for %s', (host) => expect(isGoogleRegistry(host)).toBe(false));
});
