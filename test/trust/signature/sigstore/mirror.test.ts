import { expect, it, vi } from 'vitest';
import { tempFile } from '../../../support/fixtures.ts';
import { DIGEST } from '../../../support/payload.ts';
import { bundle, clusterImagePolicy } from '../../../support/sigstore/cosign.ts';
import { ISSUER, sigstoreInstance, SUBJECT } from '../../../support/sigstore/instance.ts';
import { testTufMirror } from '../../../support/sigstore/tuf-mirror.ts';
import { world } from './world.ts';

const [ours, theirs] = [sigstoreInstance(), sigstoreInstance()];
const policy = clusterImagePolicy([{ keyless: { identities: [{ issuer: ISSUER, subject: SUBJECT }] } }]);

async function mirrored(more = {}) {
  const [mirror, { refer, connect }] = await Promise.all([testTufMirror(), world()]);
  mirror.publish(ours.trustedRoot, 1);
  refer(bundle(ours.keyless(), DIGEST, { log: ours }));
  const root = { mirror: mirror.url, tufRoot: tempFile('root.json', mirror.tufRoot), ...more };
  return { mirror, ...(await connect(policy, { sigstore: { trustRoots: { default: root } } })) };
}

it('follows the mirror when the root is read again, and never back to an older one', async () => {
  const { mirror, decide, refresh } = await mirrored();
  expect((await decide()).result).toBe('admitted attested');
  mirror.publish(theirs.trustedRoot, 2);
  expect((await decide()).result).toBe('admitted attested');
  refresh();
  expect((await decide()).result).toBe('denied untrusted-certificate');
  mirror.publish(ours.trustedRoot, 1);
  refresh();
  expect(await decide()).toMatchObject({ result: 'undecided bad-reply', message: expect.stringContaining('version') });
});

it.each([
  ['is down', (mirror) => (mirror.state.status = 503), 'unavailable', 'answered 503'],
  ['is gone', (mirror) => mirror.close(), 'unavailable', 'ECONNREFUSED'],
  ['is empty', (mirror) => mirror.files.clear(), 'bad-reply', 'answered 404'],
  ['has expired', (mirror) => mirror.publish(ours.trustedRoot, 1, '2020-01-01T00:00:00Z'), 'bad-reply', 'expired'],
  ['swaps the file', (mirror) => mirror.files.set('targets/trusted_root.json', '{}'), 'bad-reply', 'length'],
  ['serves no trust root', (mirror) => mirror.publish({}, 1), 'bad-reply', 'mediaType'],
])('is undecided when the mirror %s', async (_name, spoil, reason, words) => {
  const { mirror, decide } = await mirrored();
  spoil(mirror);
  expect(await decide()).toMatchObject({ result: `undecided ${reason}`, message: expect.stringContaining(words) });
});

it("holds a mirror without a tufRoot to Sigstore's public keys", async () => {
  const { decide } = await mirrored({ tufRoot: undefined });
  // This mirror has no newer root to offer once the shipped one has expired.
  expect(await decide()).toMatchObject({
    result: 'undecided bad-reply',
    message: expect.stringMatching(/signed by 0|root.json is expired/),
  });
});

it('gives up on a silent mirror at the deadline', async () => {
  const { mirror, decide } = await mirrored();
  mirror.state.hangs = true;
  const deadline = new AbortController();
  const decision = decide(undefined, deadline.signal);
  await vi.waitUntil(() => mirror.requests.length > 0, { timeout: 20_000 });
  deadline.abort();
  expect((await decision).result).toBe('undecided timeout');
});
