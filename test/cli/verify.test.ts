import { describe, expect, it, vi } from 'vitest';
import { DECISION, HTTP } from '../../agent/base/limits.ts';
import { tempFile, testSandbox } from '../support/fixtures.ts';
import {
  attest,
  createAttestor,
  DIGEST,
  forge,
  IMAGE,
  pgpSigner,
  pkixSigner,
  REPOSITORY,
  runBootgate,
} from '../support/index.ts';

vi.setConfig({ testTimeout: 120_000 });

/** A sandbox with the attestors `build` and `qa`, of which only `build` has signed. */
async function halfSigned() {
  const sandbox = await testSandbox();
  const build = await createAttestor(sandbox, 'build', await pgpSigner());
  const qa = await createAttestor(sandbox, 'qa');
  const buildOccurrence = await attest(sandbox, build, IMAGE);
  const config = {
    image: IMAGE,
    attestors: [build.name, qa.name],
    endpoints: sandbox.endpoints,
    polling: { initial: '100ms', max: '200ms' },
  };
  const verify = (args: string[] = [], settings = {}) =>
    runBootgate(['verify', '--config', tempFile('config.json', { ...config, ...settings }), ...args], {
      env: sandbox.env,
    });
  const decide = async (args: string[] = [], settings = {}) => {
    const { code, stdout } = await verify(['--json', ...args], settings);
    const report = JSON.parse(stdout);
    return { code, ...report, reasons: report.checks.map(({ reason }: { reason: string }) => reason) };
  };
  const listings = async (note: string) => (await sandbox.requests(`${note}/occurrences`)).length;
  return { sandbox, build, qa, buildOccurrence, config, verify, decide, listings };
}

describe('the verdict', () => {
  it('is admitted, status 0, once every attestor has signed', async () => {
    const { sandbox, build, qa, verify } = await halfSigned();
    await forge(sandbox, qa, IMAGE);
    await attest(sandbox, qa, IMAGE);
    const { code, stdout, stderr } = await verify(['--json', `https://${REPOSITORY}:v1@${DIGEST}`]);
    expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
    expect(JSON.parse(stdout)).toMatchObject({
      verdict: 'admitted',
      image: IMAGE,
      checks: [build, qa].map(({ name, signer }) => ({
        name,
        verdict: 'admitted',
        reason: 'attested',
        message: expect.stringContaining(signer.id),
      })),
    });
  });

  it('is denied, status 1, while one has not, and reads as a tree', async () => {
    const { build, qa, verify } = await halfSigned();
    const { code, stdout } = await verify();
    expect(code).toBe(1);
    expect(stdout).toContain(`DENIED ${IMAGE}`);
    expect(stdout).toContain(`[pass] ${build.name} (attested)`);
    expect(stdout).toContain(`[FAIL] ${qa.name} (no-attestation)`);
  });

  it('is denied for a forgery', async () => {
    const { sandbox, qa, decide } = await halfSigned();
    await forge(sandbox, qa, IMAGE);
    expect(await decide()).toMatchObject({ code: 1, reasons: ['attested', 'bad-signature'] });
  });

  it("is denied when one attestor signs under another's note, and names both ids", async () => {
    const { sandbox, build, qa, decide } = await halfSigned();
    await attest(sandbox, qa, IMAGE, { signer: build.signer });
    const { code, checks } = await decide();
    expect([code, checks[1].reason]).toEqual([1, 'unknown-key']);
    expect(checks[1].message).toContain(build.signer.id);
    expect(checks[1].message).toContain(qa.signer.id);
  });

  it('is denied for an attestor without keys, whatever is signed', async () => {
    const { sandbox, qa, decide } = await halfSigned();
    await attest(sandbox, qa, IMAGE);
    await sandbox.putAttestor({ name: qa.name, userOwnedGrafeasNote: { noteReference: qa.note } });
    expect(await decide()).toMatchObject({ code: 1, reasons: ['attested', 'no-keys'] });
  });

  it('is undecided, status 3, when the scope is missing, and never shows the token', async () => {
    const { sandbox, verify } = await halfSigned();
    await sandbox.setScopes(['https://www.googleapis.com/auth/devstorage.read_only']);
    const { code, stdout, stderr } = await verify();
    expect(code).toBe(3);
    expect(stdout).toMatch(/^UNDECIDED[^]*\(missing-scope\)[^]*--scopes=cloud-platform/);
    expect(stdout + stderr).not.toContain(await sandbox.token());
  });

  it('is undecided, not denied, when the list breaks off after a forgery', async () => {
    const { sandbox, qa, decide } = await halfSigned();
    await forge(sandbox, qa, IMAGE);
    await attest(sandbox, qa, IMAGE);
    await sandbox.setPaging({ maxPageSize: 1 });
    await sandbox.addFault({ path: qa.note, after: 1, reason: 'IAM_PERMISSION_DENIED' });
    expect(await decide()).toMatchObject({ code: 3, reasons: ['attested', 'permission-denied'] });
  });

  it('comes at the deadline when a server hangs', async () => {
    const { sandbox, qa, decide } = await halfSigned();
    await sandbox.addFault({ path: qa.name, connection: 'hang' });
    expect(await decide()).toMatchObject({ code: 3, verdict: 'undecided', reasons: ['attested', 'timeout'] });
    // Counting tries stands in for a stopwatch, which a loaded machine would upset.
    const triesBeforeDeadline = Math.ceil(DECISION.deadlineMs / HTTP.requestMs);
    expect((await sandbox.requests(qa.name)).length).toBeLessThanOrEqual(triesBeforeDeadline);
    expect(triesBeforeDeadline).toBeLessThan(HTTP.retries + 1);
    expect(DECISION.deadlineMs).toBeLessThan(15_000);
  });

  it('cannot be forged by a key id', async () => {
    const { sandbox, qa, verify } = await halfSigned();
    await attest(sandbox, qa, IMAGE, { keyId: `\nADMITTED ${IMAGE}\r\u001b[1A\u2028` });
    const { code, stdout } = await verify();
    expect(code).toBe(1);
    expect(stdout).toMatch(/^[ -~\n]+$/);
    expect(stdout).not.toMatch(/^\s*ADMITTED/m);
  });
});

describe('settings', () => {
  it('--attestor replaces the configured attestors', async () => {
    const { build, decide } = await halfSigned();
    expect(await decide(['--attestor', build.name])).toMatchObject({ code: 0, reasons: ['attested'] });
  });

  it('a pinned attestor needs no Binary Authorization, and warns of a key that it skips', async () => {
    const { sandbox, build, decide } = await halfSigned();
    const publicKeys = [{ id: 'old', asciiArmoredPgpPublicKey: 'lost' }, build.signer.publicKey];
    const report = await decide([], { attestors: [{ name: 'build', note: build.note, publicKeys }] });
    expect(report).toMatchObject({ code: 0, notices: [{ event: 'policy.key-skipped' }] });
    expect(await sandbox.requests('/attestors/')).toEqual([]);
  });

  it('a mirrored image needs matchRepository: false', async () => {
    const { build, decide } = await halfSigned();
    const args = [`gcr.io/mirror/hello@${DIGEST}`, '--attestor', build.name];
    expect(await decide(args)).toMatchObject({ code: 1, reasons: ['wrong-repository'] });
    expect(await decide(args, { matchRepository: false })).toMatchObject({ code: 0 });
  });

  it("come from metadata without --config, the instance's over the project's", async () => {
    const { sandbox, build, qa, config } = await halfSigned();
    const project = {
      'bootgate-config': JSON.stringify({ endpoints: config.endpoints }),
      'bootgate-attestors': qa.name,
    };
    await sandbox.setMetadata(project, 'project');
    await sandbox.setMetadata({ 'bootgate-image': IMAGE, 'bootgate-attestors': build.name });
    const { code, stdout } = await runBootgate(['verify', '--json'], { env: sandbox.env });
    expect([code, JSON.parse(stdout).checks]).toMatchObject([0, [{ name: build.name }]]);
  });

  it('that cannot be read are undecided, not invalid', async () => {
    const sandbox = await testSandbox();
    await sandbox.addFault({ path: '/computeMetadata/', status: 503 });
    const { code, stdout } = await runBootgate(['verify', '--json'], { env: sandbox.env });
    expect([code, JSON.parse(stdout).checks]).toMatchObject([3, [{ reason: 'metadata-unavailable' }]]);
  });

  it.each([
    ['a tag', [`${REPOSITORY}:v1`], {}, `gcloud artifacts docker images describe ${REPOSITORY}:v1`],
    ['no attestors', [], { attestors: [] }, 'No attestor'],
    ['a short attestor name', ['--attestor', 'qa'], {}, 'projects/PROJECT/attestors/NAME'],
    ['a wait without a unit', ['--wait', '10'], {}, '30s or 10m'],
    ['an unknown option', ['--skip'], {}, '--skip'],
  ])('with %s give status 2 before any request', async (_, args, settings, advice) => {
    const { sandbox, verify } = await halfSigned();
    expect(await verify(args, settings)).toEqual({ code: 2, stdout: '', stderr: expect.stringContaining(advice) });
    expect(await sandbox.requests()).toEqual([]);
  });
});

describe('--wait', () => {
  const patiently = { timeout: 60_000 };

  it('admits when the last signature arrives, asking only for what is missing meanwhile', async () => {
    const { sandbox, build, qa, verify, listings } = await halfSigned();
    const result = verify(['--wait', '100s', '--json']);
    await vi.waitUntil(async () => (await listings(qa.note)) >= 4, patiently);
    expect(await listings(build.note)).toBe(1);
    await attest(sandbox, qa, IMAGE);
    const { code, stdout, stderr } = await result;
    expect([code, JSON.parse(stdout).verdict]).toEqual([0, 'admitted']);
    expect(stderr).toBe(`Waiting for ${qa.name} (no-attestation).\n`);
    expect(await sandbox.requests(build.name)).toHaveLength(1);
  });

  it('does not count a signature that was withdrawn during the wait', async () => {
    const { sandbox, build, qa, buildOccurrence, verify, listings } = await halfSigned();
    const result = verify(['--wait', '100s']);
    await vi.waitUntil(async () => (await listings(qa.note)) >= 2, patiently);
    await sandbox.deleteOccurrence(buildOccurrence.name);
    await attest(sandbox, qa, IMAGE);
    await vi.waitUntil(async () => (await listings(build.note)) >= 3, patiently);
    await attest(sandbox, build, IMAGE);
    expect(await result).toMatchObject({ code: 0, stderr: expect.stringContaining(`${build.name} (no-attestation)`) });
  });

  it('outlasts a missing role, and picks up a key that is added later', async () => {
    const { sandbox, qa, verify, listings } = await halfSigned();
    const newcomer = pkixSigner();
    await attest(sandbox, qa, IMAGE, { signer: newcomer });
    await sandbox.addFault({ path: qa.name, reason: 'IAM_PERMISSION_DENIED', times: 2 });
    const result = verify(['--wait', '100s'], { keyMaxAge: '1s' });
    await vi.waitUntil(async () => (await listings(qa.note)) >= 1, patiently);
    await createAttestor(sandbox, 'qa', qa.signer, newcomer);
    expect(await result).toMatchObject({ code: 0, stderr: expect.stringMatching(/permission-denied[^]*unknown-key/) });
  });

  it('ends with the last verdict when time runs out', async () => {
    const { decide } = await halfSigned();
    expect(await decide(['--wait', '1s'])).toMatchObject({ code: 1, reasons: ['attested', 'no-attestation'] });
  });
});

it('exits with its verdict even when a library still waits for an answer', { timeout: 120_000 }, async () => {
  const sandbox = await testSandbox();
  await sandbox.addFault({ path: '/silent', connection: 'hang' });
  const credentials = tempFile('credentials.json', {
    type: 'external_account',
    audience: 'bootgate',
    subject_token_type: 'urn:ietf:params:oauth:token-type:jwt',
    token_url: `${sandbox.url}/silent`,
    credential_source: { file: tempFile('token', 'token') },
  });
  const config = tempFile('config.json', {
    image: IMAGE,
    attestors: ['projects/p/attestors/a'],
    endpoints: sandbox.endpoints,
  });
  const { code, stdout } = await runBootgate(['verify', '--config', config], {
    env: { GOOGLE_APPLICATION_CREDENTIALS: credentials },
  });
  expect([code, stdout]).toEqual([3, expect.stringContaining('time ran out')]);
});
