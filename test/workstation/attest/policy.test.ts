import { readFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { expect, it, vi } from 'vitest';
import { parse } from 'yaml';
import { PROJECT } from '../../sandbox/index.ts';
import { cloudBuild, finding, scanState } from '../../support/evidence.ts';
import { tempFile } from '../../support/fixtures.ts';
import { attest as plant, createAttestor, DIGEST, IMAGE } from '../../support/index.ts';
import { testRegistry } from '../../support/registry.ts';
import { ALLOW, built, DENY, platform, requiring, scanned } from '../../trust/policy/bench.ts';
import { desk, KMS_KEY, until } from './desk.ts';

vi.setConfig({ testTimeout: 120_000 });

const ifPolicy = (policy: object) => ['--if-policy', tempFile('policy.json', policy)];
const dryRun = (rule: object) => ({ defaultAdmissionRule: { ...rule, enforcementMode: 'DRYRUN_AUDIT_LOG_ONLY' } });
const unsigned = (code: number, reason: string) => ({
  code,
  stdout: '',
  stderr: expect.stringMatching(new RegExp(`\\(${reason}\\).*Nothing was signed`, 's')),
});

it('turns a clean scan and trusted provenance into one signature, and waits for the scan', async () => {
  const { sandbox, sign, verify, writes } = await desk();
  const policy = ifPolicy(platform(scanned(), built({ trustedSourceRepoPatterns: ['github.com/acme/*'] })));
  expect(await sign(...policy)).toEqual(unsigned(1, 'no-provenance'));
  await (
    await cloudBuild(sandbox)
  )();
  const scan = await sandbox.addOccurrence(scanState({ analysisStatus: 'SCANNING' }));
  expect(await sign(...policy)).toEqual(unsigned(3, 'scan-pending'));
  expect(await sign(...policy, '--wait', '1s')).toEqual(unsigned(3, 'scan-pending'));

  await sandbox.clearRequests();
  const waiting = sign(...policy, '--wait', '100s');
  await until(
    async () => (await sandbox.requests()).filter(({ query }) => query.filter?.includes('DISCOVERY')).length > 1,
  );
  expect(await writes()).toEqual([]);
  await sandbox.addOccurrence(scanState());
  await sandbox.deleteOccurrence(scan.name);
  expect(await waiting).toMatchObject({ code: 0, stderr: expect.stringMatching(/Waiting for .*scan-pending/) });
  expect(await verify()).toBe('admitted: attested');
});

it('makes no signature of a vulnerable image: not in a dry run, and not because it was signed before', async () => {
  const { sandbox, qa, signer, attest, writes } = await desk();
  await sandbox.putKmsKey(KMS_KEY, 'EC_SIGN_P256_SHA256', signer.privateKeyPem);
  await sandbox.addOccurrence(scanState());
  await sandbox.addOccurrence(finding('CVE-2024-1', { effectiveSeverity: 'CRITICAL' }));
  const flags = ['--key', KMS_KEY, ...ifPolicy({ defaultAdmissionRule: ALLOW }), ...ifPolicy(platform(scanned()))];
  expect(await attest([...flags, '--dry-run'])).toEqual(unsigned(1, 'vulnerable'));
  await plant(sandbox, qa, IMAGE);
  expect(await attest(flags)).toEqual(unsigned(1, 'vulnerable'));
  expect(await writes()).toEqual([]);
});

it('holds a dry-run policy to its rule, and waits for that to be met', async () => {
  const { sandbox, sign, stored } = await desk();
  const build = await createAttestor(sandbox, 'build');
  const name = `projects/${PROJECT}/policy`;
  await sandbox.putPolicy(name, dryRun(requiring(build)));
  expect(await sign(...ifPolicy(dryRun(DENY)))).toEqual(unsigned(1, 'always-deny'));
  expect(await sign('--if-policy', name)).toEqual(unsigned(1, 'no-attestation'));
  await sandbox.addFault({ path: '/attestors/build', status: 403, times: 1 });
  expect(await sign('--if-policy', name)).toEqual(unsigned(3, 'permission-denied'));
  expect(await stored()).toEqual([]);

  await sandbox.clearRequests();
  const waiting = sign('--if-policy', name, '--wait', '100s');
  await until(async () => (await sandbox.requests('/build-note/')).length > 1);
  await plant(sandbox, build, IMAGE);
  expect(await waiting).toMatchObject({ code: 0, stdout: expect.stringMatching(/^Signed/) });
});

const clusterImagePolicy = (spec: object) =>
  ifPolicy({
    apiVersion: 'policy.sigstore.dev/v1beta1',
    kind: 'ClusterImagePolicy',
    metadata: { name: 'release' },
    spec: { images: [{ glob: '**' }], ...spec },
  });

it('does not count warn mode, and speaks of no admission', async () => {
  const { sign } = await desk();
  const result = await sign(...clusterImagePolicy({ mode: 'warn', authorities: [{ static: { action: 'fail' } }] }));
  expect(result).toEqual(unsigned(1, 'always-deny'));
  expect(result.stderr).not.toContain('is admitted');
});

it('takes trust roots from --config, and neither its policy nor its break-glass', async () => {
  const { sandbox, qa, keyFile, attest, sign } = await desk();
  const image = `${(await testRegistry()).host}/app@${DIGEST}`;
  const keyless = {
    trustRootRef: 'corp',
    identities: [{ issuer: 'https://issuer.example', subject: 'ci@example.com' }],
  };
  const flags = ['--key', keyFile, ...clusterImagePolicy({ authorities: [{ keyless }] })];
  expect(await attest(flags, { image })).toMatchObject({ code: 2, stderr: expect.stringContaining('corp') });
  const vm = tempFile('vm.json', {
    endpoints: sandbox.endpoints,
    attestors: [qa.name],
    policy: { defaultAdmissionRule: ALLOW },
    breakGlass: { digest: DIGEST, reason: 'INC-1' },
    sigstore: { trustRoots: { corp: { file: '/nonexistent/trusted_root.json' } } },
  });
  const rooted = await attest([...flags, '--config', vm], { image });
  expect(rooted).toMatchObject({
    code: 2,
    stderr: expect.stringContaining('Cannot read /nonexistent/trusted_root.json'),
  });
  expect(await sign('--config', vm, ...ifPolicy({ defaultAdmissionRule: DENY }))).toEqual(unsigned(1, 'always-deny'));
});

it('does not count a webhook that failed open', async () => {
  const { sandbox, sign } = await desk();
  await sandbox.addFault({ path: '/review', status: 500 });
  const kubeConfigFile = tempFile('kubeconfig', {
    clusters: [{ name: 'hook', cluster: { server: `${sandbox.url}/review` } }],
  });
  const policy = ifPolicy({ imagePolicy: { kubeConfigFile, defaultAllow: true, retryBackoff: 1 } });
  expect(await sign(...policy)).toEqual(unsigned(3, 'failed-open'));
});

it('applies the rule of --scope, and warns when that verifies nothing', async () => {
  const { sign } = await desk();
  const policy = ifPolicy({ defaultAdmissionRule: DENY, kubernetesServiceAccountAdmissionRules: { 'dev:web': ALLOW } });
  expect(await sign(...policy)).toEqual(unsigned(1, 'always-deny'));
  const scoped = await sign(...policy, '--scope', 'namespace=dev', '--scope', 'serviceAccount=web');
  expect(scoped).toMatchObject({ code: 0, stderr: expect.stringContaining('NOTHING VERIFIED') });
});

it("the manual's Cloud Build step signs with the manual's policy", async () => {
  const page = readFileSync(new URL('../../../docs/signing.md', import.meta.url), 'utf8');
  const [policy, build] = [...page.matchAll(/```yaml\n([^]*?)```/g)].map(([, text]) => text);
  const { args } = parse(build.replaceAll('${PROJECT_ID}', PROJECT).replace('${_IMAGE}', IMAGE)).steps[0];
  const { sandbox, signer, config, bootgate, verify } = await desk();
  await sandbox.putKmsKey(KMS_KEY, 'EC_SIGN_P256_SHA256', signer.privateKeyPem);
  await sandbox.addOccurrence(scanState());
  await (
    await cloudBuild(sandbox)
  )();
  const cwd = dirname(tempFile('release-policy.yaml', policy));
  const { code, stderr } = await bootgate([...args.slice(args.indexOf('attest')), '--config', config], { cwd });
  expect([code, stderr]).toEqual([0, expect.stringMatching(/scan-passed.*trusted-build/s)]);
  expect(await verify()).toBe('admitted: attested');
});
