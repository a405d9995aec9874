import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { recordingAnswers, withStoredAnswers } from '../../../../agent/vm/gate/stored-evidence.ts';
import {
  certify,
  days,
  deltaAt,
  deltaOf,
  ISSUER,
  keyUsage,
  listsAt,
  newRoot,
  ocspReply,
  purpose,
  PURPOSES,
  responderAt,
  revocationList,
  scopeOf,
  SIGNER,
} from '../../../support/notation/pki.ts';
import { extension, tlv, uint } from '../../../support/sigstore/der.ts';
import { authorityServer, judge, leaf, root, trusting, world } from './world.ts';

const [HOLD, RELEASED] = [6, 8];

/** An image whose signer's certificate has these extensions. */
async function signedWith(extensions: (url: (name: string) => string) => Buffer[], options = {}) {
  const [server, images] = await Promise.all([authorityServer(), world(options)]);
  const signer = leaf({ extensions: [...SIGNER, ...extensions(server.url)] });
  images.sign(signer);
  return { ...server, ...images, signer, result: async (config?) => (await images.decide(config)).result };
}

const withList = () => signedWith((url) => [listsAt(url('crl'))]);

describe('a revocation list', () => {
  it('denies what it lists, unless the policy logs or skips that', async () => {
    const { served, requests, signer, result } = await withList();
    served.crl = revocationList(root, [leaf()]);
    expect(await result()).toBe('admitted attested');
    served.crl = revocationList(root, [leaf(), signer]);
    expect(await result()).toBe('denied key-revoked');
    expect(await result(trusting({ level: 'permissive' }))).toBe('admitted dry-run');
    expect(await result(trusting({ override: { revocation: 'skip' } }))).toBe('admitted attested');
    expect(requests).toHaveLength(3);
  });

  it.for<[string, (url: string) => Buffer | number, string]>([
    ['is not there', () => 404, 'HTTP 404'],
    ['is a web page', () => Buffer.from('<html>'), 'is malformed'],
    ['is forged', () => revocationList(root, [], { signer: newRoot() }), 'is not signed by'],
    ['names another issuer', () => revocationList(newRoot('x'), [], { signer: root }), 'another issuer'],
    ['is out of date', () => revocationList(root, [], { until: [days(-1)] }), 'out of date'],
    ['has no end', () => revocationList(root, [], { until: [] }), 'how long'],
    ['is a delta', () => revocationList(root, [], { extensions: [deltaOf(1)] }), 'not the full list'],
    [
      'is for another address',
      (url) => revocationList(root, [], { extensions: [scopeOf(`${url}2`)] }),
      'does not cover',
    ],
    [
      'is for authorities',
      (url) => revocationList(root, [], { extensions: [scopeOf(url, tlv(0x82, uint(255, 1)))] }),
      'does not cover',
    ],
    [
      'is for some reasons',
      (url) => revocationList(root, [], { extensions: [scopeOf(url, tlv(0x83, uint(0x0640, 2)))] }),
      'does not cover',
    ],
    [
      'has an unknown critical extension',
      () => revocationList(root, [], { extensions: [extension('1.2.3', tlv(5), true)] }),
      '"1.2.3"',
    ],
  ])('is undecided if it %s', async ([, make, why]) => {
    const { served, url, decide } = await withList();
    served.crl = make(url('crl'));
    expect(await decide()).toMatchObject({ verdict: 'undecided', message: expect.stringContaining(why) });
  });

  it('is read from any mirror, past an LDAP address', async () => {
    const { served, url, result } = await signedWith((at) => [listsAt('ldap:///CN=x', at('down'), at('crl'))]);
    served.crl = revocationList(root, [], { extensions: [scopeOf(url('crl'))] });
    expect(await result()).toBe('admitted attested');
  });

  it('is continued by its delta', async () => {
    const { served, url, signer, result } = await withList();
    const base = (revoked, reason = HOLD) =>
      revocationList(root, revoked, { reason, extensions: [deltaAt(url('delta'))] });
    const delta = (revoked, { of = 5, ...rest } = {}) =>
      revocationList(root, revoked, { number: 6, extensions: [deltaOf(of)], ...rest });
    for (const [crl, next, expected] of [
      [base([]), delta([]), 'admitted attested'],
      [base([]), delta([signer]), 'denied key-revoked'],
      [base([signer]), delta([]), 'denied key-revoked'],
      [base([signer]), delta([signer], { reason: RELEASED }), 'admitted attested'],
      [base([signer], 1), delta([signer], { reason: RELEASED }), 'denied key-revoked'],
      [base([]), 503, 'undecided unavailable'],
      [base([]), base([]), 'undecided bad-reply'],
      [base([]), delta([], { of: 6 }), 'undecided bad-reply'],
      [base([]), delta([], { of: 3, number: 4 }), 'undecided bad-reply'],
    ]) {
      Object.assign(served, { crl, delta: next });
      expect(await result()).toBe(expected);
    }
  });

  it("denies under a revoked intermediate, though the leaf's own list is down", async () => {
    const { served, url } = await authorityServer();
    const issuer = certify('middle', { issuer: root, extensions: [...ISSUER, listsAt(url('crl'))] });
    served.crl = revocationList(root, [issuer]);
    const { result, message } = await judge(leaf({ issuer, extensions: [...SIGNER, listsAt(url('down'))] }));
    expect([result, message]).toEqual(['denied key-revoked', expect.stringContaining('CN=middle')]);
  });
});

describe('OCSP', () => {
  const responder = (options = {}) =>
    certify('ocsp', { issuer: root, extensions: [keyUsage(0x80), purpose(PURPOSES.ocsp)], ...options });

  it('is believed from the issuer or its responder, and spares the list', async () => {
    const { served, requests, signer, result } = await signedWith((url) => [
      responderAt(url('ocsp')),
      listsAt(url('crl')),
    ]);
    served.ocsp = ocspReply(signer, 'good');
    expect(await result()).toBe('admitted attested');
    served.ocsp = ocspReply(signer, 'revoked', { signer: responder() });
    expect(await result()).toBe('denied key-revoked');
    expect(requests.map(({ url }) => url.split('/')[1])).toEqual(['ocsp', 'ocsp']);
  });

  it.for<[string, (signer) => Buffer]>([
    ['says unknown', (signer) => ocspReply(signer, 'unknown')],
    ['says try later', () => Buffer.from('30030a0103', 'hex')],
    ['is out of date', (signer) => ocspReply(signer, 'good', { until: days(-1) })],
    ['is about another certificate', () => ocspReply(leaf(), 'good')],
    ['is signed by the signer itself', (signer) => ocspReply(signer, 'good', { signer })],
    [
      "is by a stranger's responder",
      (signer) => ocspReply(signer, 'good', { signer: responder({ issuer: newRoot() }) }),
    ],
    [
      'is by an expired responder',
      (signer) => ocspReply(signer, 'good', { signer: responder({ valid: [days(-2), days(-1)] }) }),
    ],
  ])('leaves the word to the list if it %s', async ([, make]) => {
    const { served, signer, decide, result } = await signedWith((url) => [
      responderAt(url('ocsp')),
      listsAt(url('crl')),
    ]);
    served.ocsp = make(signer);
    expect((await decide()).verdict).toBe('undecided');
    served.crl = revocationList(root, [signer]);
    expect(await result()).toBe('denied key-revoked');
  });
});

describe('an address in a certificate', () => {
  it('is not contacted for an untrusted chain, even at the level audit', async () => {
    const { result, requests } = await signedWith((url) => [responderAt(url('ocsp')), listsAt(url('crl'))]);
    const stores = { 'ca:other': newRoot().pem };
    expect(await result(trusting({}, stores))).toBe('denied untrusted-certificate');
    expect(await result(trusting({ level: 'audit' }, stores))).toBe('admitted dry-run');
    expect(requests).toEqual([]);
  });

  it('is not contacted above a trusted intermediate, where the sender chose the certificates', async () => {
    const { url, requests } = await authorityServer();
    const issuer = certify('middle', { issuer: root, extensions: ISSUER });
    const copy = certify('root', {
      issuer: newRoot('evil'),
      keys: root.keys,
      extensions: [...ISSUER, listsAt(url('crl'))],
    });
    const signer = leaf({ issuer: { ...issuer, chain: [issuer, ...copy.chain] } });
    const { result } = await judge(signer, {}, trusting({}, { 'ca:acme': issuer.pem }));
    expect([result, requests]).toEqual(['admitted attested', []]);
  });

  it('gets no credential, not even one of its own', async () => {
    const { served, requests, result } = await withList();
    served.crl = revocationList(root);
    await result();
    expect(Object.keys(requests[0].headers).toSorted()).toEqual(['connection', 'host']);
    const withLogin = await signedWith((url) => [listsAt(url('crl').replace('//', '//user:secret@'))]);
    expect([await withLogin.result(), withLogin.requests]).toEqual(['undecided request-refused', []]);
  });

  it('may redirect within its host, and not for ever', async () => {
    const [{ served, result }, elsewhere] = await Promise.all([withList(), authorityServer()]);
    Object.assign(served, { crl: { location: '/moved' }, moved: revocationList(root) });
    expect(await result()).toBe('admitted attested');
    served.moved = { location: '/crl' };
    expect(await result()).toBe('undecided unavailable');
    served.moved = { location: elsewhere.url('crl') };
    expect([await result(), elsewhere.requests]).toEqual(['undecided bad-reply', []]);
  });

  it('is reached through HTTP_PROXY', async () => {
    const proxy = await authorityServer();
    for (const name of ['http_proxy', 'HTTP_PROXY']) vi.stubEnv(name, proxy.url(''));
    for (const name of ['no_proxy', 'NO_PROXY']) vi.stubEnv(name, '');
    onTestFinished(() => void vi.unstubAllEnvs());
    proxy.served.crl = revocationList(root);
    // This machine, in a spelling that is not taken for loopback.
    const address = `http://[::ffff:7f00:1]:${proxy.port}/crl`;
    const { result } = await judge(leaf({ extensions: [...SIGNER, listsAt(address)] }));
    expect([result, proxy.requests.map(({ url }) => url)]).toEqual(['admitted attested', [address]]);
  });
});

it('keeps a list for keyMaxAge, and then notices a revocation', async () => {
  const { served, requests, signer, open } = await withList();
  const { decide, refresh } = await open();
  served.crl = revocationList(root);
  await decide();
  served.crl = revocationList(root, [signer]);
  expect([(await decide()).result, requests.length]).toEqual(['admitted attested', 1]);
  refresh();
  expect((await decide()).result).toBe('denied key-revoked');
});

it('lets stored evidence bridge an outage, until the list is out of date or a new one revokes', async () => {
  const { served, registry, signer, open, result } = await withList();
  served.crl = revocationList(root);
  const answers = {};
  await (await open()).decide((evidence) => recordingAnswers(evidence, answers));
  const offline = async () =>
    (await (await open()).decide((evidence) => withStoredAnswers(evidence, JSON.parse(JSON.stringify(answers)))))
      .result;

  await registry.close();
  served.crl = Buffer.from('<html>');
  expect([await result(), await offline()]).toEqual(['undecided unavailable', 'admitted attested']);
  served.crl = revocationList(root, [signer]);
  expect(await offline()).toBe('denied key-revoked');
  served.crl = 503;
  vi.setSystemTime(days(2));
  onTestFinished(() => void vi.useRealTimers());
  expect(await offline()).toBe('undecided bad-reply');
});

it('counts a responder that is down as an outage, though the only list is in LDAP', async () => {
  const { served, result } = await signedWith((url) => [responderAt(url('ocsp')), listsAt('ldap:///CN=x')]);
  served.ocsp = 503;
  expect(await result()).toBe('undecided unavailable');
});

it.for<[string, () => Buffer]>([
  ['out of date', () => revocationList(root, [], { until: [days(-1)] })],
  ['forged', () => revocationList(root, [], { signer: newRoot() })],
])('lets a list that is %s neither be kept nor displace a stored one', async ([, make]) => {
  const { served, signer, open } = await withList();
  served.crl = revocationList(root);
  const answers = {};
  await (await open()).decide((evidence) => recordingAnswers(evidence, answers));

  const { decide } = await open();
  served.crl = make();
  expect((await decide()).result).toBe('undecided bad-reply');
  expect((await decide((evidence) => withStoredAnswers(evidence, answers))).result).toBe('admitted attested');
  served.crl = revocationList(root, [signer]);
  expect((await decide()).result).toBe('denied key-revoked');
});

it('keeps no list that would go out of date first, nor the one before it', async () => {
  const { served, signer, open } = await withList();
  const { decide, refresh } = await open();
  served.crl = revocationList(root);
  await decide();
  refresh();
  served.crl = revocationList(root, [signer], { until: [new Date(Date.now() + 120_000)] });
  expect((await decide()).result).toBe('denied key-revoked');
  served.crl = 503;
  expect((await decide()).result).toBe('undecided unavailable');
});

it('believes no responder that is revoked itself, unless its certificate says not to look', async () => {
  const { served, url, signer, result } = await signedWith((at) => [responderAt(at('ocsp'))]);
  const extensions = [keyUsage(0x80), purpose(PURPOSES.ocsp), listsAt(url('crl'))];
  const responder = certify('ocsp', { issuer: root, extensions });
  served.ocsp = ocspReply(signer, 'good', { signer: responder });
  expect(await result()).toBe('undecided unavailable');
  served.crl = revocationList(root);
  expect(await result()).toBe('admitted attested');
  served.crl = revocationList(root, [responder]);
  expect(await result()).toBe('undecided bad-reply');

  served.crl = 503;
  const noCheck = extension('1.3.6.1.5.5.7.48.1.5', tlv(5));
  served.ocsp = ocspReply(signer, 'good', {
    signer: certify('ocsp', { issuer: root, extensions: [...extensions, noCheck] }),
  });
  expect(await result()).toBe('admitted attested');
});
