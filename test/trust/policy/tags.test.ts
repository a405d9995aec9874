import { describe, expect, it } from 'vitest';
import { attest, createAttestor, DIGEST } from '../../support/index.ts';
import { testRegistry } from '../../support/registry.ts';
import { bench, load } from './bench.ts';

/** A repository whose tag v1 is an index of two platforms. */
async function multiArchitecture(options = {}) {
  const parts = await bench();
  const registry = await testRegistry(options);
  const manifests = ['arm64', 'amd64'].map((architecture) => ({
    mediaType: 'application/vnd.oci.image.manifest.v1+json',
    digest: registry.putManifest('app', { schemaVersion: 2, layers: [], annotations: { architecture } }),
    size: 1,
    platform: { os: 'linux', architecture },
  }));
  const mediaType = 'application/vnd.oci.image.index.v1+json';
  const digest = registry.putManifest('app', { schemaVersion: 2, mediaType, manifests }, 'v1');
  registry.putJson('app/tags/list', { tags: ['v1'] });
  const qa = await createAttestor(parts.sandbox, 'qa');
  const name = `${registry.host}/app`;
  const [index, amd64] = [`${name}@${digest}`, `${name}@${manifests[1].digest}`];
  return {
    ...parts,
    registry,
    name,
    index,
    amd64,
    attestors: [qa.name],
    sign: (image) => attest(parts.sandbox, qa, image),
  };
}

describe('resolveTags', () => {
  it('verifies the digest behind the tag', async () => {
    const { registry, name, index, attestors, sign, decide, gist } = await multiArchitecture();
    const settings = { image: `${name}:v1`, resolveTags: true, attestors };
    await sign(index);
    expect(await decide(settings)).toMatchObject({ verdict: 'admitted', image: { digest: index.split('@')[1] } });
    registry.putManifest('app', { schemaVersion: 2, layers: [] }, 'v1');
    expect(await gist(settings)).toBe('denied: no-attestation');
    await expect(decide({ ...settings, image: `${name}:v2` })).rejects.toMatchObject({ reason: 'not-found' });
  });

  it('logs in with the configured password, and never with the Google token', async () => {
    const login = { username: 'reader', password: 'hunter2' };
    const { sandbox, registry, name, index, attestors, sign, decide, gist } = await multiArchitecture({
      auth: 'basic',
      login,
    });
    const settings = { image: `${name}:v1`, resolveTags: true, attestors };
    await sign(index);
    await expect(decide(settings)).rejects.toMatchObject({ name: 'Failure' });
    expect(registry.requests().filter(({ headers }) => headers.authorization)).toEqual([]);
    const secret = await sandbox.addSecretVersion('projects/demo-project/secrets/registry', 'hunter2\n');
    const registries = { [registry.host]: { username: 'reader', password: { secret } } };
    expect(await gist({ ...settings, registries })).toBe('admitted: attested');
  });

  it.each([
    ['gcr.io/p/app:v1', false, /names a tag.*resolveTags: true/s],
    ['gcr.io/p/app:latest', true, /"latest"/],
    ['gcr.io/p/app', true, /"latest"/],
    ['localhost:5000/app', true, /"latest"/],
  ])('refuses %s when it is %s', async (image, resolveTags, message) => {
    await expect(load({ image, resolveTags, policy: 'projects/p/policy' })).rejects.toThrow(message);
  });

  it('leaves a digest alone, whatever tag stands before it', async () => {
    const { registry, name, decide } = await multiArchitecture();
    const { image } = await decide({ image: `${name}:v1@${DIGEST}`, resolveTags: true, policy: 'projects/p/policy' });
    expect([image.digest, registry.requests()]).toEqual([DIGEST, []]);
  });
});

describe('when the wrong one of an index and its image is signed', () => {
  it.each([
    ['index', 'amd64', 'only its linux/amd64 image'],
    ['amd64', 'index', 'only the index is signed'],
  ] as const)('%s is denied, with both digests named', async (wanted, signed, hint) => {
    const parts = await multiArchitecture();
    await parts.sign(parts[signed]);
    const { leaves } = await parts.decide({ image: parts[wanted], attestors: parts.attestors });
    expect(leaves).toMatchObject([
      {
        verdict: 'denied',
        reason: 'no-attestation',
        message: expect.stringContaining(hint),
        remedy: `Have ${parts[wanted].split('@')[1]} signed, or set image to ${parts[signed]}.`,
      },
    ]);
  });

  it('looking for that costs a long wait nothing at each poll', async () => {
    const { sandbox, registry, index, attestors, connect } = await multiArchitecture();
    const decide = await connect({ image: index, attestors });
    for (let poll = 0; poll < 3; poll++) await decide();
    expect(registry.requests()).toHaveLength(1);
    expect(await sandbox.requests('/occurrences')).toHaveLength(3 + 2);
  });

  it('a registry that is down changes no verdict', async () => {
    const { registry, index, attestors, gist } = await multiArchitecture();
    registry.addFault({ path: '/', status: 503 });
    expect(await gist({ image: index, attestors })).toBe('denied: no-attestation');
  });
});

it('says so when a registry has a port that cannot exist', async () => {
  const settings = { image: '127.0.0.1:99999/team/app:v1', resolveTags: true, attestors: ['projects/p/attestors/qa'] };
  await expect((await bench()).decide(settings)).rejects.toMatchObject({ name: 'Failure', reason: 'not-found' });
});
