import { expect, it, vi } from 'vitest';
import { startGrafeas, type GrafeasOptions } from '../../sandbox/grafeas.ts';
import { certificateAuthority } from '../../support/certificates.ts';
import { tempFile } from '../../support/fixtures.ts';
import { IMAGE, pgpSigner, pkixSigner } from '../../support/index.ts';
import { closing } from '../../trust/policy/bench.ts';
import { desk } from './desk.ts';

vi.setConfig({ testTimeout: 120_000 });

const saying = (start: string) => ({ code: 0, stdout: expect.stringMatching(`^${start} `), stderr: '' });

async function selfHosted(options: GrafeasOptions = {}, files = {}) {
  const server = await closing(startGrafeas(options));
  const [world, pgp] = [await desk(), await pgpSigner()];
  const publicKeys = [world.signer.publicKey, pgp.publicKey];
  const attestors = [
    { name: 'build', note: 'projects/signing/notes/build', publicKeys, grafeas: { url: server.url, ...files } },
  ];
  const vm = tempFile('vm.json', {
    image: IMAGE,
    attestors,
    endpoints: world.sandbox.endpoints,
    container: { ports: ['80:80'] },
  });
  const attest = (...flags: string[]) => world.bootgate(['attest', IMAGE, '--config', vm, ...flags]);
  return {
    server,
    sandbox: world.sandbox,
    attest,
    pgpFile: tempFile('key.asc', pgp.privateKey.armor()),
    sign: (...flags: string[]) => attest('--attestor=build', '--key', world.keyFile, ...flags),
    verify: () => world.verify({ attestors }),
  };
}

it.each(['memory', 'postgres', 'elasticsearch'] as const)(
  'signs once and revokes on %s, without Google',
  async (backend) => {
    const { server, sandbox, attest, sign, verify } = await selfHosted({ backend });
    expect([await sign('--format=dsse'), await sign()]).toEqual([saying('Signed'), saying('Already signed')]);
    expect(server.stored).toMatchObject([
      {
        resource: { uri: IMAGE },
        attestation: { attestation: { genericSignedAttestation: { contentType: 'SIMPLE_SIGNING_JSON' } } },
      },
    ]);
    expect(await verify()).toBe('admitted: attested');
    expect(await attest('--attestor=build', '--revoke', '--yes')).toEqual(saying('Deleted'));
    expect(server.stored).toEqual([]);
    expect(server.requests.filter(({ headers }) => headers.authorization)).toEqual([]);
    expect(await sandbox.requests()).toEqual([]);
  },
);

it('writes OpenPGP as Kritis reads it', async () => {
  const { server, attest, pgpFile, verify } = await selfHosted();
  expect(await attest('--attestor=build', '--key', pgpFile)).toEqual(saying('Signed'));
  const signature = expect.stringMatching(/^-----BEGIN PGP MESSAGE/);
  expect(server.stored).toMatchObject([{ attestation: { attestation: { pgpSignedAttestation: { signature } } } }]);
  expect(await verify()).toBe('admitted: attested');
});

it("withdraws its own twin when a rival's write came first", async () => {
  const { server, sign } = await selfHosted();
  await sign();
  const [first] = server.stored;
  // An empty list by note is followed by one of the project.
  server.addFault({ method: 'GET', path: '/occurrences', body: '{}', times: 2 });
  expect(await sign()).toEqual(saying('Already signed'));
  expect(server.requests.filter(({ method }) => method === 'POST')).toHaveLength(2);
  expect(server.stored).toEqual([first]);
});

it("presents the pipeline's certificate in place of the VM's", async () => {
  const authority = certificateAuthority();
  const onVm = { caFile: authority.caFile, certFile: '/nonexistent/vm.pem', keyFile: '/nonexistent/vm.key' };
  const { server, sign } = await selfHosted({ tls: authority.serverOptions() }, onVm);
  const { certFile, keyFile } = authority.issue('pipeline');
  expect(await sign()).toMatchObject({ code: 3, stderr: expect.stringContaining('/nonexistent/vm.pem') });
  expect(await sign('--grafeas-cert', certFile, '--grafeas-key', keyFile)).toEqual(saying('Signed'));
  expect(new Set(server.requests.map(({ client }) => client))).toEqual(new Set(['pipeline']));
});

it("--grafeas takes Container Analysis' place for an attestor of Binary Authorization", async () => {
  const { url, stored } = await closing(startGrafeas());
  const { sign, verify, writes } = await desk();
  expect(await sign('--grafeas', url)).toEqual(saying('Signed'));
  expect([stored.length, await writes()]).toEqual([1, []]);
  expect(await verify({ grafeas: { url } })).toBe('admitted: attested');
});

it('refuses a JWT, an unknown attestor and an unknown key before it asks the server anything', async () => {
  const { server, attest, sign } = await selfHosted();
  const stranger = ['--key', tempFile('key.pem', pkixSigner().privateKeyPem)];
  const refused = (cause: RegExp) => ({ code: 2, stdout: '', stderr: expect.stringMatching(cause) });
  expect(await sign('--format=jwt')).toEqual(refused(/no field for a JWT/));
  expect(await attest('--attestor=biuld', ...stranger)).toEqual(refused(/Did you mean "build"/));
  expect(await attest('--attestor=build', ...stranger)).toEqual(refused(/add it to publicKeys in .*- pkixPublicKey:/s));
  expect(server.requests).toEqual([]);
});
