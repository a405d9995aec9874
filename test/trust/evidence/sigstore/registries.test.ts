import { describe, expect, it } from 'vitest';
import { sha256Digest } from '../../../sandbox/registry.ts';
import { bundle, clusterImagePolicy, pemOf, simpleSigning, tagOf } from '../../../support/sigstore/cosign.ts';
import { newKey } from '../../../support/sigstore/instance.ts';
import { world } from '../../signature/sigstore/world.ts';

const IMAGE = { schemaVersion: 2, layers: [] };
const DIGEST = sha256Digest(JSON.stringify(IMAGE));
const SIG = tagOf(DIGEST, '.sig');
const key = newKey();
const policy = clusterImagePolicy([{ key: { data: pemOf(key) } }]);
const [signature, strangers] = [key, newKey()].map((signer) => simpleSigning(signer, DIGEST));

/** `poll` checks as a running agent does, with what it has kept. */
async function watched(options = {}) {
  const parts = await world({ digest: DIGEST, ...options });
  parts.registry.putManifest('team/app', IMAGE, 'v1');
  const { decide } = await parts.connect(policy);
  return {
    ...parts,
    poll: async () => (await decide()).result,
    downloads: () => parts.registry.requests('/manifests/').filter(({ method }) => method === 'GET').length,
  };
}

describe('a 403 for a signature tag', () => {
  async function artifactory() {
    const parts = await watched({ auth: 'token', forbidsMissingTags: true });
    parts.registry.putJson('team/app/tags/list', { tags: ['v1'] });
    return parts;
  }

  it('is its absence when the list of tags lacks it, so a withdrawal is noticed', async () => {
    const { registry, tagged, poll } = await artifactory();
    expect(await poll()).toBe('denied no-attestation');
    const tokens = registry.requests('/token').length;
    tagged('.sig', signature);
    expect(await poll()).toBe('admitted attested');
    registry.remove(`team/app/manifests/${SIG}`);
    expect(await poll()).toBe('denied no-attestation');
    expect(registry.requests('/token')).toHaveLength(tokens);
  });

  const page = (...tags) => JSON.stringify({ tags });
  const firstPage = { path: '/tags/list', body: page('v1'), headers: { link: '<more>; rel="next"' } };
  it.each([
    ['the tag is listed', [{ path: '/tags/list', body: page('v1', SIG) }]],
    ['the tag is on a later page', [firstPage, { path: '/tags/more', body: page(SIG) }]],
    ['a later page fails', [firstPage, { path: '/tags/more', status: 503 }]],
    ['the list never ends', [{ ...firstPage, path: '/tags/' }]],
    ['the list is refused', [{ path: '/tags/list', status: 403 }]],
    ['the list is not one', [{ path: '/tags/list', body: '{}' }]],
    ['no manifest may be read', [{ path: '/manifests/', status: 403 }]],
    ['the token server refuses', [{ path: '/token', status: 403 }]],
  ])('stays undecided when %s', async (_name, faults) => {
    const { registry, poll } = await artifactory();
    faults.forEach(registry.addFault);
    expect([await poll(), await poll()]).toEqual(Array(2).fill('undecided permission-denied'));
  });

  it('hides no signature in another layout', async () => {
    const { registry, refer, poll } = await artifactory();
    registry.addFault({ path: '/tags/list', status: 403 });
    refer(bundle(key, DIGEST));
    expect(await poll()).toBe('admitted attested');
  });
});

describe('checking again', () => {
  it('downloads only the manifests that changed', async () => {
    const { tagged, refer, poll, downloads } = await watched({ auth: 'token' });
    await poll();
    const whileUnsigned = downloads();
    expect([await poll(), downloads()]).toEqual(['denied no-attestation', whileUnsigned]);
    tagged('.sig', strangers);
    refer(strangers);
    for (let count = 0; count < 3; count++) expect(await poll()).toBe('denied unknown-key');
    expect(downloads()).toBe(whileUnsigned + 2);
    tagged('.sig', strangers, signature);
    expect([await poll(), await poll()]).toEqual(Array(2).fill('admitted attested'));
    expect(downloads()).toBe(whileUnsigned + 3);
  });

  it.each([
    ['works', undefined],
    ['is not allowed', { status: 405 }],
    ['is forbidden', { status: 403 }],
    ['finds nothing', { status: 404 }],
    ['fails', { status: 500 }],
    ['is hung up on', { connection: 'reset' }],
    ['gives no digest', { body: '' }],
  ])('notices each change at once where HEAD %s', async (_name, fault) => {
    const { registry, tagged, refer, poll } = await watched();
    if (fault) registry.addFault({ path: '/', method: 'HEAD', ...fault });
    expect(await poll()).toBe('denied no-attestation');
    tagged('.sig', signature);
    expect([await poll(), await poll()]).toEqual(Array(2).fill('admitted attested'));
    tagged('.sig', strangers);
    expect(await poll()).toBe('denied unknown-key');
    registry.remove(`team/app/manifests/${SIG}`);
    const referrer = refer(signature);
    expect(await poll()).toBe('admitted attested');
    registry.remove(`team/app/manifests/${referrer}`);
    expect(await poll()).toBe('denied no-attestation');
  });

  it.each([
    [{ status: 404, html: true }, 'undecided bad-reply'],
    [{ status: 200, html: true }, 'undecided bad-reply'],
    [{ status: 503 }, 'undecided unavailable'],
    [{ status: 429, retryAfter: 60 }, 'undecided rate-limited'],
  ])('neither admits nor denies on what was kept when everything answers %j', async (fault, result) => {
    const { registry, refer, poll } = await watched();
    refer(signature);
    expect(await poll()).toBe('admitted attested');
    registry.addFault({ path: '/', ...fault });
    expect(await poll()).toBe(result);
  });
});
