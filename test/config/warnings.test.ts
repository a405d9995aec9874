import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { stringify } from 'yaml';
import { loadSettings } from '../../agent/config/load.ts';
import { checkConfig } from '../../agent/connect/check-config.ts';
import { examine } from '../../agent/vm/doctor/examine.ts';
import { tempFile, testSandbox } from '../support/fixtures.ts';
import { DIGEST, IMAGE, pgpSigner, pkixSigner, runBootgate } from '../support/index.ts';
import { ALLOW, DENY, platform, signedBy } from '../trust/policy/bench.ts';

const QA = 'projects/p/attestors/qa';
const { publicKeyPem: PEM } = pkixSigner();
const CUT = PEM.split('\n').toSpliced(2, 1).join('\n');
const fileOf = (settings) => tempFile('config.yaml', stringify({ image: IMAGE, attestors: [QA], ...settings }));
const pkix = (publicKeyPem, signatureAlgorithm = 'ECDSA_P256_SHA256') => ({
  pkixPublicKey: { publicKeyPem, signatureAlgorithm },
});
const pinned = (...publicKeys) => [{ name: QA, note: 'projects/p/notes/qa', publicKeys }];

async function warningsOf(settings) {
  const warnings = [];
  await checkConfig(fileOf(settings), ({ event, message }) => warnings.push(`${event} ${message}`));
  return warnings;
}

describe('a key that will be skipped', () => {
  it.each([
    ['holds no public key', pkix(CUT)],
    ['not exactly one PEM block', pkix(PEM.replaceAll('PUBLIC', 'PRIVATE'))],
    ['not exactly one PEM block', pkix(PEM + PEM)],
    ['does not fit ECDSA_P384_SHA384; the key is one for ECDSA_P256_SHA256', pkix(PEM, 'ecdsa-p384-sha384')],
    ['"ES256" is unknown; the key is one for ECDSA_P256_SHA256', pkix(PEM, 'ES256')],
    ['needs exactly one of', { id: 'empty' }],
    ['', { asciiArmoredPgpPublicKey: PEM }],
  ])('is named by its line: %s', async (words, key) => {
    for (const setting of ['attestors', 'pinnedAttestors']) {
      const [warning, ...others] = await warningsOf({ [setting]: pinned(key, pkix(PEM)) });
      const line = setting === 'attestors' ? 6 : 8;
      expect(warning).toContain(`config.yaml, line ${line}: ${setting}[0].publicKeys[0]: this key is skipped`);
      expect([warning, others]).toEqual([expect.stringContaining(words), []]);
    }
  });

  it('is found in a check set of any scope, and among cosign keys', async () => {
    const checks = [
      signedBy({ publicKeyPem: PEM, algorithm: 'RSA_PSS_2048_SHA256' }),
      { sigstoreSignatureCheck: { sigstoreAuthorities: [{ publicKeySet: { publicKeys: { publicKeyPem: CUT } } }] } },
    ];
    const checkSets = [
      { scope: { kubernetesNamespace: 'other' }, checks },
      { scope: { kubernetesNamespace: 'own' } },
      {},
    ];
    const policy = tempFile('policy.yaml', stringify({ gkePolicy: { checkSets } }));
    expect(await warningsOf({ policy, scope: { namespace: 'own' } })).toEqual([
      expect.stringMatching(/^config.key-unusable .*policy.yaml, line 12: .*does not fit RSA_PSS_2048_SHA256/),
      expect.stringMatching(/^config.key-unusable .*checks\[1\].sigstoreSignatureCheck.*holds no public key/),
    ]);
  });

  it('includes having none', async () => {
    expect(await warningsOf({ attestors: pinned() })).toEqual([expect.stringContaining('there is no key')]);
  });

  it('is none of the good ones', async () => {
    const policy = platform(
      signedBy({ publicKeyPem: PEM.replaceAll('-----', '---'), algorithm: 'ec-sign-p256-sha256' }),
    );
    const attestors = pinned(pkix(PEM, 'ecdsa-p256-sha256'), (await pgpSigner()).publicKey);
    expect(await warningsOf({ attestors, policy })).toEqual([]);
  });
});

it.each([
  [{ args: ['served --quiet'] }, 'args[0]'],
  [{ args: ['npm start'] }, 'args[0]'],
  [{ command: ['/bin/served'], args: ['--quiet', '--port 80'] }, 'args[1]'],
  [{ command: ['/bin/served'], args: ['--port=80 --quiet'] }, 'args[0]'],
  [{ command: ['/bin/tini', 'served -q'] }, 'command[1]'],
  [{ command: ['sh', '-ec'], args: ['served --quiet'] }, undefined],
  [{ args: ['nginx', '-g', 'daemon off;'] }, undefined],
  [{ args: ['--title=Our shop'] }, undefined],
  [{ command: ['echo'], args: ['two words'] }, undefined],
])('in %j, a command line is suspected in %s', async (container, item) => {
  const expected = item ? [expect.stringContaining(`config.command-hint container.${item} looks like`)] : [];
  expect(await warningsOf({ container })).toEqual(expected);
});

it.each([
  [{ image: DIGEST, resolveTags: true }, 'line 1: image: it is a digest or an image id, and names no repository'],
  [{ fallbackImage: `hub.docker.com/r/acme/web@${DIGEST}` }, 'The image is docker.io/acme/web@sha256:'],
])('keeps %j valid, with a warning', async (settings, words) => {
  expect(await warningsOf(settings)).toEqual([expect.stringContaining(words)]);
});

describe('every kind of warning', () => {
  const suspect = {
    attestors: pinned(pkix(CUT)),
    container: { args: ['served --quiet'] },
    scope: { cluster: 'asia-east1.web' },
    policy: [
      { defaultAdmissionRule: ALLOW, clusterAdmissionRules: { web: DENY } },
      { defaultAdmissionRule: ALLOW, kubernetesNamespaceAdmissionRules: { web: DENY } },
    ],
  };

  it('leaves the settings as they are without a listener', async () => {
    const file = fileOf(suspect);
    const heard = JSON.stringify(await loadSettings({ file }, () => undefined));
    expect(heard).toBe(JSON.stringify(await loadSettings({ file })));
    expect(heard).not.toMatch(/scope-unmatched|scope-impossible/);
  });

  it('is told by doctor as by config', { timeout: 60_000 }, async () => {
    const sandbox = await testSandbox();
    vi.stubEnv('GCE_METADATA_HOST', sandbox.env.GCE_METADATA_HOST);
    onTestFinished(() => void vi.unstubAllEnvs());
    const file = fileOf({ ...suspect, image: `127.0.0.1:1/web@${DIGEST}`, endpoints: sandbox.endpoints });
    const told = [];
    await checkConfig(file, ({ event, message }) => told.push({ reason: event, message, result: 'warning' }));
    const docker = { call: () => Promise.reject(new Error('There is no Docker.')) };
    const findings = await examine({ file, docker, statusFile: { read: () => undefined } });
    expect(told).toHaveLength(5);
    expect(findings).toEqual(expect.arrayContaining(told.map((each) => expect.objectContaining(each))));
  });

  it('comes from metadata too, even when the configuration is invalid', async () => {
    const events = [];
    const attributes = { instance: { 'gce-container-declaration': '' }, project: {} };
    await expect(loadSettings({ attributes }, ({ event }) => events.push(event))).rejects.toThrow('No image');
    expect(events).toEqual(['config.konlet-declared']);
  });

  it('fails config --strict, and only that', { timeout: 120_000 }, async () => {
    const lenient = await runBootgate(['config', '--config', fileOf(suspect)]);
    expect([lenient.code, lenient.stderr.match(/^Warning: /gm)?.length]).toEqual([0, 5]);
    const strict = await runBootgate(['config', '--strict', '--config', fileOf(suspect)]);
    expect([strict.code, strict.stdout]).toEqual([2, lenient.stdout]);
    expect(await runBootgate(['config', '--strict', '--config', fileOf({})])).toMatchObject({ code: 0, stderr: '' });
  });
});
