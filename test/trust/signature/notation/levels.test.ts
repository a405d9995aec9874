import { describe, expect, it } from 'vitest';
import { NOTATION } from '../../../../agent/base/limits.ts';
import { sha256Digest } from '../../../sandbox/registry.ts';
import { envelope, statement, trustPolicy } from '../../../support/notation/envelope.ts';
import { days, newRoot } from '../../../support/notation/pki.ts';
import { judge, leaf, TARGET, trusting, world } from './world.ts';

const stranger = leaf({ issuer: newRoot('other') });
const EXPIRED = { headers: { expiry: days(-1) } };
const FAULTS = {
  authenticity: [stranger, {}, 'untrusted-certificate'],
  expiry: [leaf(), EXPIRED, 'signature-expired'],
  authenticTimestamp: [leaf({ valid: [days(-30), days(-1)] }), {}, 'key-expired'],
} as const;

it.for<[object, string[]]>([
  [{ level: 'strict' }, []],
  [{ level: 'permissive' }, ['expiry', 'authenticTimestamp']],
  [{ level: 'audit' }, ['authenticity', 'expiry', 'authenticTimestamp']],
  [{ level: 'strict', override: { expiry: 'log' } }, ['expiry']],
  [{ level: 'audit', override: { authenticity: 'enforce', expiry: 'enforce' } }, ['authenticTimestamp']],
])('%j only logs %j', async ([verification, logged]) => {
  for (const [validation, [signer, how, reason]] of Object.entries(FAULTS)) {
    const { result, events, isAdmittedWithoutWaivers } = await judge(signer, how, trusting(verification));
    const warnings = ['policy.dry-run', ...(validation === 'authenticity' ? ['policy.nothing-verified'] : [])];
    expect([result, events]).toEqual(
      logged.includes(validation) ? ['admitted dry-run', warnings] : [`denied ${reason}`, []],
    );
    expect(isAdmittedWithoutWaivers).toBe(false);
  }
});

describe('scopes', () => {
  const skip = (scope: string) => ({ name: 'open', registryScopes: [scope], signatureVerification: { level: 'skip' } });

  it('lets the level skip admit its own repository unasked, and no other', async () => {
    const { registry, decide } = await world();
    const under = (...statements: object[]) => decide({ ...trusting(), policy: trustPolicy(...statements) });
    expect(await under(statement(), skip(`${registry.host}/team/app`))).toMatchObject({
      result: 'admitted exempt',
      events: ['policy.nothing-verified'],
    });
    expect(registry.requests()).toEqual([]);
    for (const path of ['team', 'team/ap', 'team/app/x'])
      expect((await under(skip(`${registry.host}/${path}`), statement())).result).toBe('denied no-attestation');
    expect((await under(skip(`${registry.host}/team`))).result).toBe('denied no-matching-policy');
  });

  it.for([
    ['registry.example/app', 'Registry.Example:443/app'],
    ['index.docker.io/library/nginx', 'nginx'],
    ['docker.io/library/nginx', 'registry-1.docker.io/library/nginx'],
  ])('takes %s and %s for one repository', async ([scope, name]) => {
    const config = { policy: trustPolicy(skip(scope)), image: `${name}@${TARGET.digest}` };
    expect((await (await world()).decide(config)).result).toBe('admitted exempt');
  });
});

describe('among the referrers', () => {
  it('one good signature suffices, and is preferred to one that is only logged', async () => {
    const { sign, attach, registry, decide } = await world();
    sign(stranger);
    sign();
    sign(leaf(), EXPIRED);
    attach(Buffer.from('{'));
    attach(Buffer.from('gone'));
    registry.remove(`team/app/blobs/${sha256Digest('gone')}`);
    expect(await decide(trusting({ level: 'audit' }))).toMatchObject({ result: 'admitted attested', events: [] });
  });

  it('the most telling fault is the reason', async () => {
    const { sign, decide } = await world();
    sign(leaf(), EXPIRED);
    sign(stranger);
    expect((await decide()).result).toBe('denied signature-expired');
  });

  it('a vague label is looked behind, and an SBOM is not downloaded', async () => {
    const { attach, registry, decide } = await world();
    const sbom = attach(Buffer.from('{}'), { artifactType: 'application/spdx+json' });
    attach(envelope(leaf(), TARGET), { artifactType: 'application/vnd.oci.empty.v1+json' });
    expect([(await decide()).result, registry.requests(sbom)]).toEqual(['admitted attested', []]);
  });

  it('a deleted signature is missed at the next check', async () => {
    const { sign, registry, open } = await world();
    const digest = sign();
    const { decide } = await open();
    expect((await decide()).result).toBe('admitted attested');
    registry.remove(`team/app/manifests/${digest}`);
    expect((await decide()).result).toBe('denied no-attestation');
  });

  it('what cannot be read leaves the verdict undecided', async () => {
    const { sign, attach, decide } = await world();
    sign(stranger);
    attach(Buffer.alloc(NOTATION.envelopeBytes + 1));
    expect((await decide()).result).toBe('undecided too-large');
  });

  it('so does a signature whose image is gone', async () => {
    const { sign, registry, decide } = await world();
    sign();
    registry.remove(`team/app/manifests/${TARGET.digest}`);
    expect((await decide()).result).toBe('undecided not-found');
  });

  it('a signed platform image is pointed out to whoever runs its index', async () => {
    const { sign, registry, decide } = await world();
    sign();
    const manifests = [{ ...TARGET, platform: { os: 'linux', architecture: 'amd64' } }];
    const index = registry.putManifest('team/app', { schemaVersion: 2, manifests });
    const { result, remedy } = await decide({ ...trusting(), image: `${registry.host}/team/app@${index}` });
    expect([result, remedy]).toEqual(['denied no-attestation', expect.stringContaining(TARGET.digest)]);
  });
});
