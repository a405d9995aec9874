import { expect, test } from 'vitest';
import { nextAddress } from '../../agent/clients/registry/addresses.ts';
import { configSchema } from '../../agent/config/schema.ts';
import { connectRegistry } from '../../agent/connect/clients.ts';
import { certificateAuthority } from '../support/certificates.ts';
import { tempFile } from '../support/fixtures.ts';
import { testRegistry } from '../support/registry.ts';

async function setUp(options) {
  const registry = await testRegistry(options);
  const digest = registry.putManifest('app', { schemaVersion: 2 }, 'v1');
  const read = async (caFile?: string) => {
    const config = configSchema.parse({ registries: caFile ? { [registry.host]: { caFile } } : {} });
    const client = await connectRegistry(config, {}, 0);
    return client.manifest({ registry: registry.host, path: 'app' }, 'v1').catch((error) => error);
  };
  return { registry, digest, read };
}

test('a private authority is trusted by caFile, which needs no login and which the error names', async () => {
  const authority = certificateAuthority();
  const { registry, digest, read } = await setUp({ auth: 'token', tls: authority.issue('registry') });
  const untrusted = { reason: 'unavailable', remedy: expect.stringContaining(`registries."${registry.host}".caFile`) };
  expect(await read()).toMatchObject(untrusted);
  expect(await read(authority.caFile)).toMatchObject({ digest });
  const other = certificateAuthority();
  expect(await read(other.caFile)).toMatchObject(untrusted);
  expect(await read(tempFile('both.pem', `# Ours\n${other.ca}${authority.ca}`))).toMatchObject({ digest });
});

test('a certificate for another host is refused', async () => {
  const authority = certificateAuthority();
  const { read } = await setUp({ tls: authority.issue('registry', 'DNS:other.example') });
  expect((await read(authority.caFile)).remedy).toContain('a host that its certificate lists');
});

test('a caFile that cannot be used is named', async () => {
  const { read } = await setUp({});
  expect(await read('/nonexistent/ca.pem')).toMatchObject({
    reason: 'no-credentials',
    message: expect.stringContaining('no such file'),
  });
  expect((await read(tempFile('ca.pem', 'text'))).message).toContain('holds no PEM certificate');
});

test('TLS never gives way to plain HTTP', async () => {
  const { registry, read } = await setUp({});
  expect(await read(certificateAuthority().caFile)).toMatchObject({ reason: 'unavailable' });
  expect(registry.requests()).toEqual([]);
  expect(() => nextAddress('http://127.0.0.1:1/token', new URL('https://127.0.0.1:2/'))).toThrow('pointed to');
});

test.each([
  [{}, 'set username and password, or caFile'],
  [{ username: 'u', caFile: '/ca.pem' }, 'set both username and password'],
  [{ caFile: 'ca.pem' }, 'is not an absolute path'],
])('the settings %j are refused', (settings, message) => {
  expect(() => configSchema.parse({ registries: { 'registry.example': settings } })).toThrow(message);
});
