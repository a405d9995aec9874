// In this process, because there are many cases. The other files run the same commands as a user does.
import { Command } from 'commander';
import { execFileSync } from 'node:child_process';
import { generateKeyPairSync, sign, verify } from 'node:crypto';
import { afterEach, describe, expect, it, vi } from 'vitest';
import { addAttestCommand } from '../../../agent/cli/attest.ts';
import { addVerifyCommand } from '../../../agent/cli/verify.ts';
import { ALGORITHMS } from '../../../agent/trust/signature/algorithms.ts';
import { toFixedWidth } from '../../../agent/workstation/attest/signing/attestation.ts';
import { tempFile } from '../../support/fixtures.ts';
import { dsseEncode, IMAGE, payloadFor, pkixSigner, type PkixAlgorithm } from '../../support/index.ts';
import { desk, KMS_KEY } from './desk.ts';

vi.setConfig({ testTimeout: 120_000 });
afterEach(() => void vi.unstubAllEnvs());

async function bootgate(args: string[]) {
  const program = new Command().exitOverride();
  addAttestCommand(program);
  addVerifyCommand(program);
  const log = vi.spyOn(console, 'log').mockImplementation(() => undefined);
  try {
    await program.parseAsync(args, { from: 'user' });
    return { code: process.exitCode, stdout: log.mock.calls.join('\n') };
  } finally {
    process.exitCode = undefined;
    log.mockRestore();
  }
}

function opensslVerifies(algorithm: string, publicKeyPem: string, data: Buffer, signature: string) {
  const hash = `-${algorithm.split('_').at(-1)!.toLowerCase()}`;
  const pss = algorithm.includes('PSS') ? ['-sigopt', 'rsa_padding_mode:pss', '-sigopt', 'rsa_pss_saltlen:digest'] : [];
  const files = [
    '-verify',
    tempFile('key', publicKeyPem),
    '-signature',
    tempFile('sig', Buffer.from(signature, 'base64')),
  ];
  return execFileSync('openssl', ['dgst', hash, ...pss, ...files], { input: data }).toString();
}

const inKms = (name: string) =>
  name.replace('ECDSA_', 'EC_SIGN_').replace('RSA_PSS_', 'RSA_SIGN_PSS_').replace('ML_DSA', 'PQ_SIGN_ML_DSA');

describe.each(ALGORITHMS.map(({ name }) => name as PkixAlgorithm))('%s', (algorithm) => {
  it.each(['a file', 'KMS'])('in %s round-trips in every format', async (home) => {
    const signer = pkixSigner(algorithm, 'urn:example:custom-id');
    const { sandbox, qa, keyFile, config, argsFor, stored } = await desk({ signer, holds: [pkixSigner(), signer] });
    vi.stubEnv('GCE_METADATA_HOST', sandbox.env.GCE_METADATA_HOST);
    vi.stubEnv('GOOGLE_APPLICATION_CREDENTIALS', '');
    vi.stubEnv('CLOUDSDK_CONFIG', '/nonexistent');
    await sandbox.putKmsKey(KMS_KEY, inKms(algorithm), signer.privateKeyPem);
    const check = ['verify', IMAGE, '--attestor', qa.name, '--config', config];

    for (const format of ['simple', 'dsse', 'jwt']) {
      const signed = await bootgate(argsFor(['--key', home === 'KMS' ? KMS_KEY : keyFile, '--format', format]));
      expect(signed).toEqual({ code: 0, stdout: expect.stringMatching(/^Signed /) });
      expect(await bootgate(check)).toEqual({ code: 0, stdout: expect.stringContaining(signer.id) });

      const [{ name, attestation }] = await stored();
      expect('jwts' in attestation).toBe(format === 'jwt');
      // OpenSSL's own tool has ML-DSA only from 3.5, so Node's copy of the library stands in.
      if (format !== 'jwt') {
        const data = format === 'dsse' ? dsseEncode(payloadFor(IMAGE)) : payloadFor(IMAGE);
        const [{ signature }] = attestation.signatures;
        if (algorithm === 'ML_DSA_65')
          expect(verify(null, data, signer.publicKeyPem, Buffer.from(signature, 'base64'))).toBe(true);
        else expect(opensslVerifies(algorithm, signer.publicKeyPem, data, signature)).toBe('Verified OK\n');
      }
      await sandbox.deleteOccurrence(name);
    }
  });
});

it.each([
  ['P-256', 32],
  ['P-384', 48],
  ['P-521', 66],
])("a JWT's %s signature keeps its width when a number is short", (namedCurve, size) => {
  const { privateKey: key } = generateKeyPairSync('ec', { namedCurve });
  const data = Buffer.from('data');
  for (let short = 0; short < 3;) {
    const signature = toFixedWidth(sign('sha256', data, key), size);
    expect(verify('sha256', data, { key, dsaEncoding: 'ieee-p1363' }, signature)).toBe(true);
    if (signature[0] === 0 || signature[size] === 0) short++;
  }
});
