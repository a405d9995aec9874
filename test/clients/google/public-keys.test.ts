import { expect, it } from 'vitest';
import { connect } from '../../support/connect.ts';
import { BUILDER_KEY } from '../../support/evidence.ts';
import { pkixSigner } from '../../support/index.ts';

const { publicKeyPem: pem } = pkixSigner();
const WHOLE = { name: BUILDER_KEY, algorithm: 'EC_SIGN_P256_SHA256', pem };

it.each([
  ['no algorithm', { algorithm: undefined }],
  ['half a key', { pem: pem.slice(0, 80) }],
  ['the name of another key', { name: BUILDER_KEY.replace(/1$/, '2') }],
])('takes a reply with %s for no key', async (_what, change) => {
  const { sandbox, source } = await connect();
  await sandbox.addFault({ path: '/publicKey', body: JSON.stringify({ ...WHOLE, ...change }) });
  const evidence = source.open(new AbortController().signal);
  await expect(evidence.kmsKey(BUILDER_KEY)).rejects.toMatchObject({ reason: 'bad-reply' });
  await expect(evidence.builderKey(BUILDER_KEY)).rejects.toMatchObject({ reason: 'bad-reply' });
});
