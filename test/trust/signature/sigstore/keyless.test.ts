import { describe, expect, it } from 'vitest';
import { tempFile } from '../../../support/fixtures.ts';
import { DIGEST, digestOf } from '../../../support/payload.ts';
import { attestation, bundle, clusterImagePolicy, SBOM, simpleSigning } from '../../../support/sigstore/cosign.ts';
import { ISSUER, newKey, SIGNED_AT, sigstoreInstance, SUBJECT } from '../../../support/sigstore/instance.ts';
import { world } from './world.ts';

const [ours, theirs] = [sigstoreInstance(), sigstoreInstance()];
const signer = ours.keyless();
const TOO_LATE = new Date(SIGNED_AT.getTime() + 601_000);
const exactly = { issuer: ISSUER, subject: SUBJECT };

async function judge(layer, keyless = {}, authority = {}, roots = { default: ours, theirs }) {
  const { refer, decide } = await world();
  refer(layer);
  const files = Object.entries(roots).map(([name, root]) => [name, { file: tempFile('root.json', root.trustedRoot) }]);
  const policy = clusterImagePolicy([{ keyless: { identities: [exactly], ...keyless }, ...authority }]);
  return decide(policy, { sigstore: { trustRoots: Object.fromEntries(files) } });
}

const sbom = (more) => (who, digest, signing) => attestation(who, digest, { predicateType: SBOM, ...more, ...signing });
const wantsSbom = { attestations: [{ predicateType: SBOM }] };

describe.each([
  ['simple signing', simpleSigning, {}],
  ['a bundle', bundle, {}],
  ['an attestation', sbom({}), wantsSbom],
  ['an attestation with the oldest kind of log entry', sbom({ isOld: true }), wantsSbom],
])('%s', (_name, make, wanted) => {
  it('is admitted long after its certificate has expired', async () => {
    expect(await judge(make(signer, DIGEST, { log: ours }), {}, wanted)).toMatchObject({
      result: 'admitted attested',
      message: expect.stringContaining(`"${SUBJECT}" of issuer "${ISSUER}"`),
      events: [],
    });
  });

  it.each([
    ["a stranger's certificate authority", theirs.keyless(), { log: ours }, 'untrusted-certificate'],
    ['a certificate that was never published', ours.keyless({ hasSct: false }), { log: ours }, 'untrusted-certificate'],
    ['a certificate that had expired', signer, { log: ours, at: TOO_LATE }, 'untrusted-certificate'],
    ["someone else's certificate", { ...signer, privateKey: newKey().privateKey }, { log: ours }, 'bad-signature'],
    ['no certificate', newKey(), { log: ours }, 'unknown-key'],
    ['no log entry', signer, { tsa: ours }, 'not-logged'],
    ["a stranger's log", signer, { log: theirs }, 'not-logged'],
    ["a stranger's timestamp", signer, { log: ours, tsa: theirs }, 'bad-timestamp'],
    ['another subject', ours.keyless({ subject: 'eve@example.com' }), { log: ours }, 'wrong-identity'],
  ])('is refused with %s', async (_fault, who, signing, reason) => {
    expect((await judge(make(who, DIGEST, signing), {}, wanted)).result).toBe(`denied ${reason}`);
  });

  it('is refused for another digest', async () => {
    expect((await judge(make(signer, digestOf('other'), { log: ours }), {}, wanted)).result).toBe(
      'denied wrong-digest',
    );
  });

  it('takes its time from a timestamp authority, and never from a log that it does not verify', async () => {
    const result = async (signing) =>
      (await judge(make(signer, DIGEST, signing), {}, { ...wanted, rfc3161timestamp: {} })).result;
    expect(await result({ tsa: ours })).toBe('admitted attested');
    expect(await result({ tsa: ours, at: TOO_LATE })).toBe('denied untrusted-certificate');
    expect(await result({ log: theirs })).toBe('denied bad-timestamp');
  });
});

it.each([
  ['simple signing', simpleSigning, {}],
  ['an old attestation', sbom({ isOld: true }), wantsSbom],
])('refuses %s with the log entry of another signature', async (_name, make, wanted) => {
  const [layer, other] = [make(signer, DIGEST, {}), make(signer, DIGEST, { log: ours })];
  layer.annotations['dev.sigstore.cosign/bundle'] = other.annotations['dev.sigstore.cosign/bundle'];
  expect((await judge(layer, {}, wanted)).result).toBe('denied not-logged');
});

it.each(['certificate', 'bundle', 'rfc3161timestamp'])('refuses a malformed %s annotation', async (name) => {
  const layer = simpleSigning(signer, DIGEST, { log: ours });
  layer.annotations[`dev.sigstore.cosign/${name}`] = '{"SignedRFC3161Timestamp":"AAAA"}';
  expect((await judge(layer)).result).toBe('denied unreadable-attestation');
});

describe('an identity', () => {
  const layer = bundle(signer, DIGEST, { log: ours });
  it.each([
    ['a prefix of the subject', [{ ...exactly, subject: SUBJECT.slice(0, -2) }]],
    ['a suffix of the subject', [{ ...exactly, subject: SUBJECT.slice(8) }]],
    ['a subject that fits only as a pattern', [{ ...exactly, subject: SUBJECT.replace('team', 't.am') }]],
    ['a subject in another case', [{ ...exactly, subject: SUBJECT.replace('team', 'Team') }]],
    ['a prefix of the issuer', [{ ...exactly, issuer: ISSUER.slice(0, -1) }]],
    ['a pattern for another issuer', [{ issuerRegExp: '^https://accounts\\.', subjectRegExp: '.*' }]],
    [
      'the issuer of one entry and the subject of another',
      [
        { ...exactly, subject: 'a' },
        { ...exactly, issuer: 'b' },
      ],
    ],
    ['a pattern that backtracks for ever elsewhere', [{ issuer: ISSUER, subjectRegExp: '^(.*.*)*!$' }]],
  ])('is not met by %s', async (_name, identities) => {
    expect((await judge(layer, { identities })).result).toBe('denied wrong-identity');
  });

  it("is met by any entry, with patterns in Go's syntax", async () => {
    const pattern = {
      issuerRegExp: '^https://(?i)LOGIN\\.',
      subjectRegExp: '^https://ci\\.example\\.com/team/[[:alpha:]]+/',
    };
    const identities = [{ ...exactly, subject: 'a' }, pattern];
    expect(await judge(layer, { identities })).toMatchObject({ result: 'admitted attested', events: [] });
  });

  it('is searched for by a pattern without ^, as in cosign, with a warning', async () => {
    const { result, events } = await judge(layer, { identities: [{ issuer: ISSUER, subjectRegExp: '/team/' }] });
    expect([result, events]).toEqual(['admitted attested', ['policy.identity-unanchored']]);
  });

  it('may be an e-mail address', async () => {
    const subject = 'ada@example.com';
    const signed = bundle(ours.keyless({ subject }), DIGEST, { log: ours });
    expect((await judge(signed, { identities: [{ issuer: ISSUER, subject }] })).result).toBe('admitted attested');
  });
});

describe('the trust root', () => {
  it('is the public one unless another is given', async () => {
    const { result } = await judge(bundle(signer, DIGEST, { log: ours }), {}, {}, { unused: ours });
    expect(result).toBe('denied untrusted-certificate');
  });

  it('may differ for the certificate and the log', async () => {
    const layer = bundle(theirs.keyless(), DIGEST, { log: ours });
    expect((await judge(layer, { trustRootRef: 'theirs' })).result).toBe('denied not-logged');
    expect((await judge(layer, { trustRootRef: 'theirs' }, { ctlog: {} })).result).toBe('admitted attested');
  });

  it("has its certificate authorities replaced by a policy's ca-cert", async () => {
    const keyless = { 'ca-cert': { data: theirs.rootPem }, insecureIgnoreSCT: true };
    const result = async (who) => (await judge(bundle(who, DIGEST, { log: ours }), keyless)).result;
    expect(await result(theirs.keyless({ hasSct: false }))).toBe('admitted attested');
    expect(await result(signer)).toBe('denied untrusted-certificate');
  });
});
