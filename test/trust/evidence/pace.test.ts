import { expect, it, onTestFinished, vi } from 'vitest';
import { parsePinnedImage } from '../../../agent/base/image-names/reference.ts';
import { DECISION } from '../../../agent/base/limits.ts';
import { pacedBy } from '../../../agent/trust/evidence/pace.ts';
import { flatten } from '../../../agent/trust/policy/check.ts';
import { evaluate } from '../../../agent/trust/policy/evaluate.ts';
import { BUILDER_KEY } from '../../support/evidence.ts';
import { DIGEST, IMAGE, pkixSigner } from '../../support/index.ts';
import { simpleSigning } from '../../support/sigstore/cosign.ts';
import { newKey } from '../../support/sigstore/instance.ts';
import { signedBy } from '../signature/verify.ts';

const FLOOD = 1000;
const signer = pkixSigner();
const good = await signedBy(signer);
const forged = { ...(await signedBy(pkixSigner())), keyId: signer.id };
const { content, annotations } = simpleSigning(newKey(), DIGEST);
const attestor = { kind: 'attestor', attestor: { name: 'qa', note: 'n', publicKeys: [signer.publicKey] } };

/** Each item takes a slice of time to verify, and the deadline waits its turn on the event loop. */
async function decide(rule, items) {
  vi.useFakeTimers({ toFake: ['performance'] });
  onTestFinished(() => void vi.useRealTimers());
  const deadline = new AbortController();
  let verified = 0;
  function* slowly(all) {
    setImmediate(() => deadline.abort());
    for (const item of all) {
      yield item;
      verified++;
      vi.advanceTimersByTime(DECISION.workSliceMs);
    }
  }
  const pace = pacedBy(deadline.signal);
  const list = async () => ({ items });
  const evidence = {
    signatures: list,
    provenance: list,
    attachments: list,
    builderKey: async () => signer.publicKeyPem,
    paced: (all) => pace(slowly(all)),
  };
  const policy = { rules: [rule], matchRepository: true };
  const { verdict, checks } = await evaluate({ policy, image: parsePinnedImage(IMAGE), evidence, now: new Date() });
  return { gist: `${verdict}: ${flatten(checks).at(-1)?.reason}`, verified };
}

it.each([
  ['attestations', attestor, forged],
  [
    'provenance',
    { kind: 'slsa', projects: ['p'], sourcePatterns: [] },
    { ...forged, keyId: BUILDER_KEY, payloadType: '' },
  ],
  [
    'cosign signatures',
    { kind: 'sigstore', signer: { keys: [{ pem: signer.publicKeyPem }] } },
    { format: 'simple-signing', content: content.toString('base64'), annotations },
  ],
])('a flood of bad %s ends with the deadline, undecided', async (_name, rule, bad) => {
  const { gist, verified } = await decide(rule, Array(FLOOD).fill(bad));
  expect(gist).toBe('undecided: too-large');
  expect(verified).toBeLessThan(FLOOD / 10);
});

it('what was read by the deadline still counts', async () => {
  expect((await decide(attestor, [...Array(5).fill(forged), good])).gist).toBe('admitted: attested');
});
