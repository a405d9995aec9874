import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test, vi } from 'vitest';
import { configSchema } from '../../../agent/config/schema.ts';
import { trustingAuthorities } from '../../../agent/vm/host/registry-authorities.ts';
import { certificateAuthority } from '../../support/certificates.ts';
import { tempFile, tempFolder } from '../../support/fixtures.ts';

const REGISTRY = 'registry.example:5000';

function setUp(certs = tempFolder()) {
  const inner = { pull: vi.fn() };
  const pull = (caFile?: string, registry = REGISTRY) =>
    trustingAuthorities(inner, certs).pull(
      { registry },
      configSchema.parse({ registries: caFile ? { [REGISTRY]: { caFile } } : {} }),
    );
  return { inner, pull, folder: join(certs, REGISTRY) };
}

test("dockerd gets the certificates alone, for as long as they are configured, beside others' files", async () => {
  const { inner, pull, folder } = setUp();
  mkdirSync(folder);
  writeFileSync(join(folder, 'ca.crt'), 'theirs');
  const authority = certificateAuthority();
  const { cert, key } = authority.issue('renewed');
  await pull(authority.caFile);
  expect(readFileSync(join(folder, 'bootgate.crt'), 'utf8')).toBe(authority.ca);
  await pull(tempFile('both.pem', key + cert));
  expect(readFileSync(join(folder, 'bootgate.crt'), 'utf8')).toBe(cert);
  await pull(undefined, 'other.example');
  expect(readdirSync(folder)).toEqual(['ca.crt']);
  expect(inner.pull).toHaveBeenCalledTimes(3);
});

test('a folder that cannot be written fails only the pull that needs it', async () => {
  const { inner, pull } = setUp(join(tempFile('file', ''), 'certs.d'));
  await expect(pull(certificateAuthority().caFile)).rejects.toMatchObject({ reason: 'pull-failed' });
  await pull();
  expect(inner.pull).toHaveBeenCalledOnce();
});
