import { writeFileSync } from 'node:fs';
import type { ServerOptions } from 'node:https';
import { basename, dirname, join } from 'node:path';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { startWebhook } from '../../sandbox/webhook.ts';
import { certificateAuthority } from '../../support/certificates.ts';
import { tempFile } from '../../support/fixtures.ts';
import { DIGEST, REPOSITORY } from '../../support/index.ts';
import { bench, closing, load } from './bench.ts';

const [ALLOWED, REFUSED] = ['admitted: webhook-allowed', 'denied: webhook-denied'];
const kubeconfig = (cluster: object, user = {}) => ({
  clusters: [{ name: 'c', cluster }],
  users: [{ name: 'u', user }],
});

async function setUp(tls?: ServerOptions) {
  const server = await closing(startWebhook(tls));
  const settings = (options = {}, cluster = {}, user = {}) => {
    const kubeConfigFile = tempFile('kubeconfig', kubeconfig({ server: `${server.url}/review`, ...cluster }, user));
    return { policy: { imagePolicy: { kubeConfigFile, retryBackoff: 1, ...options } } };
  };
  return { ...(await bench()), server, settings };
}

it('sends an ImageReview, without the Google token, and obeys the answer', async () => {
  const { server, settings, decide, gist } = await setUp();
  const image = `${REPOSITORY}:v1@${DIGEST}`;
  const { leaves } = await decide({ ...settings({ defaultAllow: true }), image, scope: { namespace: 'prod' } });
  expect(leaves).toMatchObject([{ verdict: 'denied', message: 'The webhook refuses it: "not on the list".' }]);
  const [{ method, url, body, headers }] = server.requests;
  expect([method, url.pathname, headers.authorization]).toEqual(['POST', '/review', undefined]);
  expect(JSON.parse(body)).toEqual({
    apiVersion: 'imagepolicy.k8s.io/v1alpha1',
    kind: 'ImageReview',
    spec: { containers: [{ image }], namespace: 'prod' },
  });
  server.setStatus({ allowed: true });
  expect(await gist(settings())).toBe(ALLOWED);
});

it.each(['{"kind":"ImageReview"}', '{"kind":"ImageReview","status":null}', '{"status":{"allowed":null}}'])(
  'takes %s for a refusal, which does not fail open',
  async (body) => {
    const { server, settings, gist } = await setUp();
    server.addFault({ path: '/', body });
    expect(await gist(settings({ defaultAllow: true }))).toBe(REFUSED);
  },
);

it('keeps each answer for its own TTL', async () => {
  const { server, settings, connect } = await setUp();
  const decide = await connect(settings({ allowTTL: 600, denyTTL: 100 }));
  vi.useFakeTimers({ toFake: ['performance'] });
  onTestFinished(() => void vi.useRealTimers());
  const after = async (seconds: number) => (vi.advanceTimersByTime(seconds * 1000), (await decide()).gist);
  expect(await after(0)).toBe(REFUSED);
  server.setStatus({ allowed: true });
  expect([await after(99), await after(2)]).toEqual([REFUSED, ALLOWED]);
  server.setStatus({ allowed: false });
  expect([await after(599), await after(2)]).toEqual([ALLOWED, REFUSED]);
  expect(server.requests).toHaveLength(3);
});

it('reads periods that a template has quoted', async () => {
  const { settings } = await setUp();
  const { policy } = await load(settings({ allowTTL: '60', denyTTL: '-1' }));
  expect(policy.rules).toMatchObject([{ webhook: { allowTtlMs: 60_000, denyTtlMs: 0 } }]);
});

describe('when the webhook fails', () => {
  it('tries five times, and asks the next decision to wait for a long back-off', async () => {
    const { server, settings, decide, gist } = await setUp();
    server.setStatus({ allowed: true });
    server.addFault({ path: '/', status: 503, times: 4 });
    expect(await gist(settings())).toBe(ALLOWED);
    server.addFault({ path: '/', status: 503 });
    expect(await gist(settings())).toBe('undecided: unavailable');
    expect(server.requests).toHaveLength(10);
    expect(await decide(settings({ retryBackoff: 60_000 }))).toMatchObject({
      verdict: 'undecided',
      retryAfterMs: 60_000,
    });
    expect(server.requests).toHaveLength(11);
  });

  it.each([
    [{ status: 500 }, 'unavailable'],
    [{ status: 429 }, 'rate-limited'],
    [{ status: 408 }, 'unavailable'],
    [{ connection: 'reset' }, 'unavailable'],
  ] as const)('%j is undecided, or fails open with a warning', async (fault, reason) => {
    const { server, settings, decide, gist } = await setUp();
    server.addFault({ path: '/', ...fault });
    expect(await gist(settings())).toBe(`undecided: ${reason}`);
    expect(await decide(settings({ defaultAllow: true }))).toMatchObject({
      gist: 'admitted: failed-open',
      isAdmittedWithoutWaivers: false,
      events: ['policy.failed-open', 'policy.nothing-verified'],
    });
  });

  it.each([
    [{ status: 400 }, 'request-refused'],
    [{ status: 403 }, 'permission-denied'],
    [{ status: 404 }, 'not-found'],
    [{ status: 302 }, 'request-refused'],
    [{ status: 200, html: true }, 'bad-reply'],
    [{ body: '' }, 'bad-reply'],
    [{ body: '{}' }, 'bad-reply'],
    [{ body: '{"status":{"allowed":fal' }, 'bad-reply'],
    [{ body: '{"status":{"allowed":"true"}}' }, 'bad-reply'],
    [{ body: '{"status":{"code":500}}' }, 'bad-reply'],
    [{ body: '{"kind":"SubjectAccessReview","status":{"allowed":true}}' }, 'bad-reply'],
    [{ connection: 'cut' }, 'unavailable'],
  ] as const)('%j is no outage, and does not fail open', async (fault, reason) => {
    const { server, settings, gist } = await setUp();
    server.addFault({ path: '/', ...fault });
    expect(await gist(settings({ defaultAllow: true }))).toBe(`undecided: ${reason}`);
  });

  it('fails open when nothing listens, but not when an answer was cut before the outage', async () => {
    const { server, settings, gist } = await setUp();
    server.addFault({ path: '/', connection: 'cut', times: 1 });
    server.addFault({ path: '/', status: 503 });
    expect(await gist(settings({ defaultAllow: true }))).toBe('undecided: unavailable');
    await server.close();
    expect(await gist(settings({ defaultAllow: true }))).toBe('admitted: failed-open');
  });

  it('does not fail open when a reply stalls halfway', async () => {
    const { server, settings, gist } = await setUp();
    server.addFault({ path: '/', connection: 'stall' });
    const soon = AbortSignal.timeout(1500);
    const short = vi.spyOn(AbortSignal, 'timeout').mockReturnValueOnce(soon);
    onTestFinished(() => short.mockRestore());
    expect(await gist(settings({ defaultAllow: true }))).toBe('undecided: unavailable');
  });

  it("does not fail open when either side refuses the other's certificate", async () => {
    const authority = certificateAuthority();
    const { settings, gist } = await setUp(authority.serverOptions());
    for (const cluster of [{}, { 'certificate-authority': authority.caFile }])
      expect(await gist(settings({ defaultAllow: true }, cluster))).toBe('undecided: unavailable');
  });

  it('does not fail open for an image that it last refused', async () => {
    const { server, settings, connect } = await setUp();
    const decide = await connect(settings({ defaultAllow: true, denyTTL: -1 }));
    expect((await decide()).gist).toBe(REFUSED);
    server.addFault({ path: '/', status: 503 });
    expect((await decide()).gist).toBe('undecided: unavailable');
  });

  it('does not fail open for a fault on this side', async () => {
    const { settings, gist, connect } = await setUp();
    const open = { defaultAllow: true };
    expect(await gist(settings(open, {}, { tokenFile: 'missing' }))).toBe('undecided: no-credentials');
    expect((await (await connect(settings(open)))({ signal: AbortSignal.abort() })).gist).toBe('undecided: timeout');
  });
});

describe('credentials', () => {
  it('are a client certificate, in files beside the kubeconfig or inside it', async () => {
    const authority = certificateAuthority();
    const { server, settings, gist } = await setUp(authority.serverOptions('DNS:bouncer.internal'));
    server.setStatus({ allowed: true });
    const named = { 'tls-server-name': 'bouncer.internal' };
    const [first, second] = [authority.issue('first'), authority.issue('second')];

    const kubeConfigFile = join(dirname(first.certFile), 'kubeconfig');
    const files = { 'client-certificate': basename(first.certFile), 'client-key': basename(first.keyFile) };
    const cluster = { ...named, server: server.url, 'certificate-authority': basename(authority.caFile) };
    writeFileSync(kubeConfigFile, JSON.stringify(kubeconfig(cluster, files)));
    expect(await gist(settings({ kubeConfigFile }))).toBe(ALLOWED);

    const trusting = { 'certificate-authority-data': btoa(authority.ca) };
    const inline = { 'client-certificate-data': btoa(second.cert), 'client-key-data': btoa(second.key) };
    expect(await gist(settings({}, { ...named, ...trusting }, inline))).toBe(ALLOWED);
    expect(await gist(settings({}, { ...named, ...trusting }))).toBe('undecided: unavailable');
    expect(await gist(settings({}, trusting, inline))).toBe('undecided: unavailable');
    expect(await gist(settings({}, named, inline))).toBe('undecided: unavailable');
    expect(server.requests.map(({ client }) => client)).toEqual(['first', 'second']);
  });

  it('are a token or a password, which never enter the stored settings', async () => {
    const { server, settings, decide } = await setUp();
    for (const user of [
      { token: 's3cret' },
      { tokenFile: tempFile('token', 's3cret\n') },
      { username: 'u', password: 's3cret' },
    ]) {
      await decide(settings({}, {}, user));
      expect(JSON.stringify(await load(settings({}, {}, user)))).not.toContain('s3cret');
    }
    const sent = server.requests.map(({ headers }) => headers.authorization);
    expect(sent).toEqual(['Bearer s3cret', 'Bearer s3cret', `Basic ${btoa('u:s3cret')}`]);
  });

  it("are those of the kubeconfig's current context", async () => {
    const { server, settings, decide } = await setUp();
    const kubeConfigFile = tempFile('kubeconfig', {
      clusters: ['a', 'b'].map((name) => ({ name, cluster: { server: `${server.url}/${name}` } })),
      users: ['a', 'b'].map((name) => ({ name, user: { token: name } })),
      contexts: ['a', 'b'].map((name) => ({ name, context: { cluster: name, user: name } })),
      'current-context': 'b',
    });
    await decide(settings({ kubeConfigFile }));
    expect(server.requests.map(({ url, headers }) => [url.pathname, headers.authorization])).toEqual([
      ['/b', 'Bearer b'],
    ]);
  });
});

it.each([
  [{ server: 'http://bouncer.example.com' }, {}, /must be an https:\/\/ URL/],
  [{ 'insecure-skip-tls-verify': true }, {}, /insecure-skip-tls-verify: anyone could/],
  [{ 'proxy-url': 'http://proxy' }, {}, /proxy-url: bootgate does not support/],
  [{}, { exec: { command: 'helper' } }, /exec: bootgate does not support/],
  [{}, { as: 'admin' }, /unknown key "as"/],
])('refuses a kubeconfig with %j and %j', async (cluster, user, message) => {
  const kubeConfigFile = tempFile('kubeconfig', kubeconfig({ server: 'https://127.0.0.1:1', ...cluster }, user));
  await expect(load({ policy: { imagePolicy: { kubeConfigFile } } })).rejects.toThrow(message);
});
