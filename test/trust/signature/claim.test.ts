import { describe, expect, it } from 'vitest';
import { parsePinnedImage } from '../../../agent/base/image-names/reference.ts';
import type { Expectation } from '../../../agent/trust/signature/claim.ts';
import { claimFor, DIGEST, digestOf, IMAGE, pkixSigner, REPOSITORY } from '../../support/index.ts';
import { reasonFor, signedBy } from './verify.ts';

const signer = pkixSigner();
const { critical } = claimFor(IMAGE);
const compact = JSON.stringify({ critical });

async function judgeClaim(claim: unknown, expectation?: Partial<Expectation>) {
  const payload = Buffer.from(typeof claim === 'string' ? claim : JSON.stringify(claim));
  return reasonFor(await signedBy(signer, payload), signer.publicKey, expectation);
}

function naming(repository: string) {
  return { critical: { ...critical, identity: { 'docker-reference': repository } } };
}

describe('the digest', () => {
  it.each([digestOf('other'), DIGEST.toUpperCase(), DIGEST.slice(7), DIGEST.slice(0, -1), `${DIGEST} `, ''])(
    'must be equal, even with matchRepository off: %j',
    async (digest) => {
      expect(await judgeClaim(claimFor(`${REPOSITORY}@${digest}`), { matchRepository: false })).toBe('wrong-digest');
    },
  );
});

describe('the repository', () => {
  it.each([`${REPOSITORY}:v1`, `https://${REPOSITORY}`, IMAGE])('may be written %s', async (name) => {
    expect(await judgeClaim(naming(name))).toBe('verified');
  });

  it.each(['nginx', 'docker.io/nginx', 'index.docker.io/library/nginx'])('is normalised: %s', async (name) => {
    const image = parsePinnedImage(`library/nginx@${DIGEST}`);
    expect(await judgeClaim(naming(name), { image })).toBe('verified');
  });

  it.each([
    `${REPOSITORY}-dev`,
    `${REPOSITORY}/child`,
    REPOSITORY.slice(0, -'/hello'.length),
    REPOSITORY.replace('us-', 'eu-'),
    REPOSITORY.replace('.dev', '.dev:8443'),
    `example.com/${REPOSITORY}`,
    `${REPOSITORY}@${digestOf('other')}`,
    '',
  ])('may be %j only with matchRepository off', async (name) => {
    expect(await judgeClaim(naming(name))).toBe('wrong-repository');
    expect(await judgeClaim(naming(name), { matchRepository: false })).toBe('verified');
  });
});

describe('the document', () => {
  it.each([
    'Google Cloud BinAuthz container signature',
    'atomic container signature',
    'cosign container image signature',
  ])('may have the type %s', async (type) => expect(await judgeClaim(claimFor(IMAGE, type))).toBe('verified'));

  it.each([
    ['null', null],
    ['text that looks like keys', { note: '"critical": {"a": 1, "a": 2}', 'quoted":\\': ':' }],
    ['one key in several objects', { list: [{ a: 1 }, { a: 2 }], a: { a: [] } }],
    ['a long list', Array.from({ length: 30_000 }, () => 0)],
  ])('may hold %s in its optional part', async (_, optional) => {
    expect(await judgeClaim({ critical, optional })).toBe('verified');
  });

  it.each([
    ['empty', ''],
    ['the bare digest', DIGEST],
    ['null', 'null'],
    ['a list', [{ critical }]],
    ['followed by another', compact + compact],
    ['of an unknown type', claimFor(IMAGE, 'vulnerability report')],
    ['without a type', { critical: { ...critical, type: undefined } }],
    ['without an identity', { critical: { ...critical, identity: undefined } }],
    ['critical of something unknown', { critical: { ...critical, onlyIn: 'staging' } }],
    ['critical of an unknown image field', { critical: { ...critical, image: { ...critical.image, os: 'linux' } } }],
    ['a list of digests', { critical: { ...critical, image: { 'docker-manifest-digest': [DIGEST] } } }],
    ['too large', { critical, optional: { padding: 'x'.repeat(66_000) } }],
  ])('is refused when it is %s', async (_, claim) => expect(await judgeClaim(claim)).toBe('not-a-claim'));

  it.each([
    ['at the top', compact.replace('{', '{"critical":{},')],
    ['for the digest', compact.replace('"image":{', `"image":{"docker-manifest-digest":"${digestOf('other')}",`)],
    ['spelt with an escape', compact.replace('{', '{"\\u0063ritical":{},')],
    ['with space before the colon', compact.replace('{', '{"critical"\n :{},')],
    ['inside a list', compact.replace('{', '{"optional":[{"a":1,"a":2}],')],
  ])('is refused when it repeats a key %s', async (_, text) => {
    expect(JSON.parse(text).critical).toEqual(critical);
    expect(await judgeClaim(text)).toBe('not-a-claim');
  });
});
