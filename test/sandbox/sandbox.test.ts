import { constants, createHash, verify } from 'node:crypto';
import { describe, expect, it, vi } from 'vitest';
import { testSandbox } from '../support/fixtures.ts';
import { attest, createAttestor, IMAGE, pgpSigner, pkixSigner } from '../support/index.ts';
import { crc32c, type Sandbox } from './index.ts';

async function call(sandbox: Sandbox, path: string, body?: object) {
  const response = await fetch(sandbox.url + path, {
    headers: { authorization: `Bearer ${await sandbox.token()}` },
    ...(body && { method: 'POST', body: JSON.stringify(body) }),
  });
  return { status: response.status, body: JSON.parse(await response.text()) };
}

function metadata(sandbox: Sandbox, path: string) {
  return fetch(`${sandbox.url}/computeMetadata/v1/${path}`, { headers: { 'metadata-flavor': 'Google' } });
}

describe.each([
  ['in this process', {}],
  ['in a child process', { launcher: ['env'] }],
])('the sandbox %s', (_, options) => {
  it('holds a long poll until the metadata changes', async () => {
    const sandbox = await testSandbox(options);
    const etag = (await metadata(sandbox, '?recursive=true')).headers.get('etag');
    const poll = metadata(sandbox, `?recursive=true&wait_for_change=true&last_etag=${etag}`);
    await vi.waitUntil(async () => (await sandbox.requests()).length === 2, { timeout: 20_000 });
    await sandbox.setMetadata({ 'bootgate-image': IMAGE });
    expect(await (await poll).json()).toMatchObject({ instance: { attributes: { 'bootgate-image': IMAGE } } });
  });

  it('serves bytes, and passes errors back', async () => {
    const sandbox = await testSandbox(options);
    await sandbox.putFile('a.bin', Buffer.from([0, 255]));
    expect(await (await fetch(`${sandbox.url}/files/a.bin`)).bytes()).toEqual(new Uint8Array([0, 255]));
    await expect(sandbox.getAttestor('nobody')).rejects.toThrow('not found');
  });
});

it('answers an expired long poll with the same ETag, and wants Metadata-Flavor', async () => {
  const sandbox = await testSandbox();
  const first = await metadata(sandbox, 'project/project-id');
  const second = await metadata(sandbox, 'project/project-id?wait_for_change=true&timeout_sec=1');
  expect([await second.text(), second.headers.get('etag')]).toEqual(['demo-project', first.headers.get('etag')]);
  expect((await fetch(`${sandbox.url}/computeMetadata/v1/project/project-id`)).status).toBe(403);
});

it('checks the token and its scopes', async () => {
  const sandbox = await testSandbox();
  await sandbox.putObject('bucket', 'dir/a.json', '{}');
  await sandbox.setScopes(['https://www.googleapis.com/auth/devstorage.read_only']);
  expect((await fetch(`${sandbox.url}/bucket/dir/a.json`)).status).toBe(401);
  expect(await call(sandbox, '/storage/v1/b/bucket/o/dir%2Fa.json?alt=media')).toEqual({ status: 200, body: {} });
  const { body } = await call(sandbox, '/v1/projects/p/policy');
  expect(body.error.details[0].reason).toBe('ACCESS_TOKEN_SCOPE_INSUFFICIENT');
});

it('fills in key ids, under either spelling of an attestor', async () => {
  const sandbox = await testSandbox();
  const signers = [pkixSigner(), await pgpSigner()];
  const publicKeys = signers.map(({ publicKey }) => ({ ...publicKey, id: undefined }));
  await call(sandbox, '/binaryauthorization/v1beta1/projects/p/attestors?attestorId=a', {
    userOwnedDrydockNote: { noteReference: 'projects/p/notes/n', publicKeys },
  });
  const { body } = await call(sandbox, '/v1/projects/p/attestors/a');
  expect(body.userOwnedGrafeasNote.publicKeys).toEqual(signers.map(({ publicKey }) => publicKey));
});

it('refuses a repeated occurrence and an unknown filter', async () => {
  const sandbox = await testSandbox();
  const occurrence = await attest(sandbox, await createAttestor(sandbox, 'qa'), IMAGE);
  const path = '/v1/projects/demo-project/occurrences';
  expect((await call(sandbox, path, occurrence)).status).toBe(409);
  expect((await call(sandbox, `${path}?filter=resourceUri="x"`)).status).toBe(400);
  expect((await call(sandbox, `${path}?filter=kind="BUILD"`)).body).toEqual({});
  const filter = `kind="ATTESTATION" AND (resourceUrl="x" OR resourceUrl="${IMAGE}")`;
  expect((await call(sandbox, `${path}?filter=${filter}`)).body).toEqual({ occurrences: [occurrence] });
});

it.each(['EC_SIGN_P256_SHA256', 'RSA_SIGN_PSS_2048_SHA256'] as const)('signs a digest with %s', async (algorithm) => {
  const sandbox = await testSandbox();
  const signer = pkixSigner(algorithm);
  const name = 'projects/p/locations/global/keyRings/r/cryptoKeys/k/cryptoKeyVersions/1';
  await sandbox.putKmsKey(name, algorithm, signer.privateKeyPem);
  const digest = createHash('sha256').update('data').digest();
  const request = { digest: { sha256: digest.toString('base64') }, digestCrc32c: crc32c(digest) };
  const { body } = await call(sandbox, `/v1/${name}:asymmetricSign`, request);
  const key = {
    key: signer.publicKeyPem,
    ...(algorithm.includes('PSS') && { padding: constants.RSA_PKCS1_PSS_PADDING }),
  };
  expect(verify('sha256', Buffer.from('data'), key, Buffer.from(body.signature, 'base64'))).toBe(true);
  expect((await call(sandbox, `/v1/${name}:asymmetricSign`, { ...request, digestCrc32c: '1' })).status).toBe(400);
});

it('serves a secret with its CRC32C', async () => {
  const sandbox = await testSandbox();
  await sandbox.addSecretVersion('projects/p/secrets/s', '123456789');
  const { body } = await call(sandbox, '/v1/projects/p/secrets/s/versions/latest:access');
  expect(body.payload).toEqual({ data: btoa('123456789'), dataCrc32c: String(0xe3069283) });
});

it.each(['cut', 'reset'] as const)('breaks a connection once: %s', async (connection) => {
  const sandbox = await testSandbox();
  await sandbox.addFault({ path: '/policy', connection, times: 1 });
  await expect(call(sandbox, '/v1/projects/p/policy')).rejects.toThrow(TypeError);
  expect((await call(sandbox, '/v1/projects/p/policy')).status).toBe(200);
});
