import { describe, expect, it } from 'vitest';
import { HTTP } from '../../../agent/base/limits.ts';
import { startGrafeas, type GrafeasOptions } from '../../sandbox/grafeas.ts';
import { certificateAuthority } from '../../support/certificates.ts';
import {
  DIGEST,
  digestOf,
  IMAGE,
  payloadFor,
  pgpSigner,
  pkixSigner,
  REPOSITORY,
  type Signer,
} from '../../support/index.ts';
import { bench, closing, platform, scanned } from './bench.ts';

const NOTE = 'projects/signing/notes/production';

async function setUp(options: GrafeasOptions = {}, signer: Signer = pkixSigner()) {
  const server = await closing(startGrafeas(options));
  const file = (attestation: object, image = IMAGE, noteName = NOTE) =>
    server.add({ noteName, resource: { uri: `https://${image}` }, attestation: { attestation } });
  async function sign(image = IMAGE, noteName = NOTE) {
    const payload = payloadFor(image);
    const signatures = [{ publicKeyId: signer.id, signature: (await signer.sign(payload)).toString('base64') }];
    file({ genericSignedAttestation: { serializedPayload: payload.toString('base64'), signatures } }, image, noteName);
  }
  const settings = (more = {}) => ({
    attestors: [{ name: 'build', note: NOTE, publicKeys: [signer.publicKey], grafeas: { url: server.url, ...more } }],
  });
  return { ...(await bench()), server, file, sign, settings };
}

it.each(['memory', 'postgres', 'elasticsearch'] as const)(
  'copes with the %s back end, without Google',
  async (backend) => {
    const { sandbox, server, sign, settings, gist } = await setUp({ backend, maxPageSize: 2 });
    expect(await gist(settings())).toBe('denied: no-attestation');
    for (const seed of 'abcde') await sign(`${REPOSITORY}@${digestOf(seed)}`);
    await sign(IMAGE, 'projects/signing/notes/staging');
    expect(await gist(settings())).toBe('denied: no-attestation');
    await sign();
    expect(await gist(settings())).toBe('admitted: attested');
    expect(server.requests.length).toBeLessThan(100);
    expect(server.requests.filter(({ headers }) => headers.authorization)).toEqual([]);
    expect(await sandbox.requests()).toEqual([]);
  },
);

it('asks for a smaller page when one is too large to read', async () => {
  const { server, sign, settings, gist } = await setUp();
  await sign();
  server.addFault({ path: '/occurrences', times: 1, body: ' '.repeat(HTTP.replyBytes + 1) });
  expect(await gist(settings())).toBe('admitted: attested');
  expect(server.requests.map(({ url }) => url.searchParams.get('pageSize'))).toEqual(['1000', '100']);
});

it.each([
  [{ status: 500, body: '{"code":13,"message":"no database"}' }, 'unavailable'],
  [{ status: 404, body: '{"code":5,"message":"no note"}' }, 'not-found'],
  [{ body: '{"status":"ok"}' }, 'bad-reply'],
  [{ body: '{"occurrences":"none"}' }, 'bad-reply'],
  [{ html: true, status: 200 }, 'bad-reply'],
  [{ connection: 'reset' }, 'unavailable'],
] as const)('%j is undecided, not "nothing signed"', async (fault, reason) => {
  const { server, settings, gist } = await setUp();
  server.addFault({ path: '/occurrences', ...fault });
  expect(await gist(settings())).toBe(`undecided: ${reason}`);
});

it('asks for a smaller page when the gateway refuses one with 429, and does not take that for a rate limit', async () => {
  const { server, sign, settings, decide } = await setUp({ largestMessage: 1 });
  await sign(`${REPOSITORY}@${digestOf('other')}`);
  await sign();
  expect(await decide(settings())).toMatchObject({ gist: 'admitted: attested', retryAfterMs: 0 });
  expect(server.requests.map(({ url }) => url.searchParams.get('pageSize'))).toEqual(['1000', '100', '10', '1', '1']);
  server.addFault({ path: '/occurrences', status: 429, body: '{"code":8,"message":"too many requests"}' });
  expect((await decide(settings())).gist).toBe('undecided: rate-limited');
});

describe('pages that hide a finding', () => {
  const EMPTY = JSON.stringify({ occurrences: [], nextPageToken: 'next' });
  async function vulnerable() {
    const { server, gist } = await setUp({ maxPageSize: 1 });
    const add = (id: string, details: object) =>
      server.add({ noteName: `projects/demo-project/notes/${id}`, resource: { uri: IMAGE }, ...details });
    add('scanner', { discovered: { discovered: { analysisStatus: 'FINISHED_SUCCESS' } } });
    add('CVE-1', { vulnerability: { severity: 'LOW' } });
    add('CVE-2', { vulnerability: { severity: 'CRITICAL' } });
    return { server, gist: () => gist({ grafeas: { url: server.url }, policy: platform(scanned()) }) };
  }

  // The first three requests read the state of the scan.
  it.each([
    ['a few empty pages at the start', { after: 3, times: 5, body: EMPTY }, 'denied: vulnerable'],
    ['only empty pages', { after: 3, body: EMPTY }, 'undecided: bad-reply'],
    ['empty pages without end, after the first', { after: 4, body: EMPTY }, 'undecided: bad-reply'],
    ['an empty list', { after: 3, body: '{}' }, 'undecided: bad-reply'],
    ['an occurrence that is none', { after: 5, body: '{"occurrences":["CVE-2"]}' }, 'undecided: bad-reply'],
  ])('%s', async (_what, fault, expected) => {
    const { server, gist } = await vulnerable();
    server.addFault({ path: '/occurrences', ...fault });
    expect(await gist()).toBe(expected);
  });

  it('a page in the middle that leads to itself', async () => {
    const { server, gist } = await vulnerable();
    const body = JSON.stringify({ occurrences: [server.stored[1]], nextPageToken: 'next' });
    server.addFault({ path: '/occurrences', after: 4, body });
    expect(await gist()).toBe('undecided: bad-reply');
  });

  it.each([
    { vulnerability: { severity: 'HIGH', packageIssue: { fixAvailable: true } } },
    { vulnerability: 'CRITICAL' },
    { vulnerability: undefined, findings: { severity: 'CRITICAL' } },
  ])('a finding with %o', async (change) => {
    const { server, gist } = await vulnerable();
    Object.assign(server.stored[2], change);
    expect(await gist()).toBe('undecided: bad-reply');
  });

  it("are not those with a scanner's list of packages", async () => {
    const { server, gist } = await vulnerable();
    Object.assign(server.stored[2], { vulnerability: undefined, installation: { installation: { name: 'zlib' } } });
    expect(await gist()).toBe('admitted: scan-passed');
  });
});

describe('older shapes', () => {
  it('reads pgpSignedAttestation, whose signature is the armored text', async () => {
    const signer = await pgpSigner();
    const { file, settings, gist } = await setUp({}, signer);
    file({
      pgpSignedAttestation: { pgpKeyId: signer.id, signature: (await signer.sign(payloadFor(IMAGE))).toString() },
    });
    expect(await gist(settings())).toBe('admitted: attested');
  });

  it('counts a clearsigned bare digest only with matchRepository: false', async () => {
    const signer = await pgpSigner();
    const { server, settings, gist } = await setUp({}, signer);
    const signature = (await signer.sign(Buffer.from(DIGEST), { form: 'clearsigned' })).toString('base64');
    const attestation = { pgpSignedAttestation: { pgpKeyId: signer.id.slice(-8), signature } };
    server.add({ noteName: NOTE, resourceUrl: `https://${IMAGE}`, attestation });
    expect(await gist(settings())).toBe('denied: wrong-repository');
    expect(await gist({ ...settings(), matchRepository: false })).toBe('admitted: attested');
  });
});

it('is the source of scans', async () => {
  const { sandbox, server, gist } = await setUp({ backend: 'postgres', maxPageSize: 1 });
  const settings = { grafeas: { url: server.url }, policy: platform(scanned()) };
  const add = (id: string, details: object, image = IMAGE) =>
    server.add({ noteName: `projects/demo-project/notes/${id}`, resource: { uri: image }, ...details });
  const fixedIn = (kind: string) => ({
    vulnerability: { severity: 'HIGH', packageIssue: [{ fixedLocation: { version: { kind } } }] },
  });
  expect(await gist(settings)).toBe('denied: not-scanned');
  add('scanner', { discovered: { discovered: { analysisStatus: 'FINISHED_SUCCESS' } } });
  add('CVE-1', fixedIn('MAXIMUM'));
  add('CVE-2', fixedIn('NORMAL'), `${REPOSITORY}@${digestOf('other')}`);
  expect(await gist(settings)).toBe('admitted: scan-passed');
  add('CVE-2', fixedIn('NORMAL'));
  expect(await gist(settings)).toBe('denied: vulnerable');
  expect(await sandbox.requests()).toEqual([]);
});

describe('mutual TLS', () => {
  async function secured(altName?: string) {
    const authority = certificateAuthority();
    // Like Grafeas, it offers only h2 and serves HTTP/1.1 all the same.
    const parts = await setUp({ tls: { ...authority.serverOptions(altName), ALPNProtocols: ['h2'] } });
    await parts.sign();
    const { certFile, keyFile } = authority.issue('vm');
    return { ...parts, files: { caFile: authority.caFile, certFile, keyFile } };
  }

  it('admits with the right certificates, and their connection serves no other settings', async () => {
    const { server, files, settings, gist, decide } = await secured();
    expect(await gist(settings(files))).toBe('admitted: attested');
    expect(server.requests.map(({ client }) => client)).toEqual(['vm']);

    const stranger = certificateAuthority();
    const { certFile, keyFile } = stranger.issue('vm');
    for (const [change, reason] of [
      [{ certFile: undefined, keyFile: undefined }, 'unavailable'],
      [{ certFile, keyFile }, 'unavailable'],
      [{ caFile: stranger.caFile }, 'unavailable'],
      [{ caFile: undefined }, 'unavailable'],
      [{ keyFile }, 'no-credentials'],
      [{ caFile: keyFile }, 'no-credentials'],
      [{ certFile: '/nonexistent/cert.pem' }, 'no-credentials'],
    ] as const) {
      const { leaves } = await decide(settings({ ...files, ...change }));
      expect(leaves).toMatchObject([{ verdict: 'undecided', reason, remedy: expect.stringMatching(/certFile|PEM/) }]);
    }
    expect(server.requests).toHaveLength(1);
  });

  it('refuses a server whose certificate is for another name', async () => {
    const { files, settings, decide } = await secured('DNS:other.example.com');
    const { leaves } = await decide(settings(files));
    expect(leaves).toMatchObject([{ verdict: 'undecided', message: expect.stringContaining('ALTNAME_INVALID') }]);
  });
});
