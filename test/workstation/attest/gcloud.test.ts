import { expect, it, vi } from 'vitest';
import { tempFile } from '../../support/fixtures.ts';
import { gcloudSandbox } from '../../support/gcloud.ts';
import { DIGEST, IMAGE, pkixSigner } from '../../support/index.ts';
import { desk } from './desk.ts';

vi.setConfig({ testTimeout: 300_000 });

const BINAUTHZ = ['container', 'binauthz'];

it('gcloud adds the key as the refusal says, and lists what was then signed', async (context) => {
  const { sandbox, launcher, gcloud } = await gcloudSandbox(context);
  const { qa, sign, signer } = await desk({ sandbox, launcher, holds: [pkixSigner()] });
  const [, command, key] = /^gcloud (.*) <<'END_OF_KEY'\n([^]*)END_OF_KEY\n$/m.exec((await sign()).stderr)!;
  await gcloud(...command.replace('/dev/stdin', tempFile('stdin', key)).split(' '));
  expect(await sign()).toMatchObject({ code: 0 });

  const list = ['attestations', 'list', `--attestor=${qa.name}`, `--artifact-url=${IMAGE}`, '--format=json'];
  expect(JSON.parse(await gcloud(...BINAUTHZ, ...list))).toMatchObject([
    { resourceUri: IMAGE, attestation: { signatures: [{ publicKeyId: signer.id }] } },
  ]);
});

it("the payload is gcloud's where Docker would spell the name otherwise", async (context) => {
  const { sandbox, launcher, gcloud } = await gcloudSandbox(context);
  const { keyFile, attest } = await desk({ sandbox, launcher });
  const image = `index.docker.io/nginx:1.27@${DIGEST}`;
  const { attestation } = JSON.parse((await attest(['--key', keyFile, '--dry-run'], { image })).stdout);
  expect(Buffer.from(attestation.serializedPayload, 'base64').toString()).toBe(
    await gcloud(...BINAUTHZ, 'create-signature-payload', `--artifact-url=${image}`),
  );
});
