// KMS signs a digest that the caller made, whereas node:crypto always hashes first. OpenSSL's own tool can do it.
import { execFileSync } from 'node:child_process';
import type { KeyObject } from 'node:crypto';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

export type Hash = 'sha256' | 'sha384' | 'sha512';

export function signDigest(key: KeyObject, hash: Hash, digest: Buffer, pss: boolean): Buffer {
  const folder = mkdtempSync(join(tmpdir(), 'bootgate-kms-'));
  try {
    const keyFile = join(folder, 'key.pem');
    writeFileSync(keyFile, key.export({ type: 'pkcs8', format: 'pem' }));
    const options = [`digest:${hash}`, ...(pss ? ['rsa_padding_mode:pss', 'rsa_pss_saltlen:digest'] : [])];
    const args = ['pkeyutl', '-sign', '-inkey', keyFile, ...options.flatMap((option) => ['-pkeyopt', option])];
    return execFileSync('openssl', args, { input: digest });
  } finally {
    rmSync(folder, { recursive: true });
  }
}
