import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it } from 'vitest';
import { bundle as bundleAgent } from '../../../../scripts/build/bundle.ts';
import { tempFile, tempFolder, testSandbox } from '../../../support/fixtures.ts';
import { attest, createAttestor, DIGEST, run } from '../../../support/index.ts';
import { bundle, clusterImagePolicy, pemOf } from '../../../support/sigstore/cosign.ts';
import { ISSUER, newKey, sigstoreInstance, SUBJECT } from '../../../support/sigstore/instance.ts';
import { testTufMirror } from '../../../support/sigstore/tuf-mirror.ts';
import { world } from './world.ts';

const SIGSTORE_CODE = /\/@?sigstore\b|tuf-?js|re2js|globs|by-image|trust-roots|config\/signers/;

it(
  'runs Sigstore code only for a configuration that needs it, and then needs nothing of Google',
  { timeout: 180_000 },
  async () => {
    const cwd = tempFolder();
    const { path } = await bundleAgent(join(cwd, 'bootgate.cjs'));
    const [sandbox, mirror, { image, refer }] = await Promise.all([testSandbox(), testTufMirror(), world()]);

    /** In the bundle each module's body is a function named after its file, so V8's coverage shows which have run. */
    async function verify(config: object, env = {}) {
      const coverage = tempFolder();
      const command = [
        process.execPath,
        path,
        'verify',
        '--json',
        '--config',
        tempFile('config.json', { image, ...config }),
      ];
      const { stdout } = await run(command, { cwd, env: { ...env, NODE_V8_COVERAGE: coverage } });
      const { result } = JSON.parse(readFileSync(join(coverage, readdirSync(coverage)[0]), 'utf8'));
      const { functions } = result.find(({ url }) => url.endsWith('bootgate.cjs'));
      const ran = functions.filter(({ ranges }) => ranges[0].count > 0).map(({ functionName }) => functionName);
      return { ...JSON.parse(stdout), modules: ran.filter((name) => name.includes('/')) };
    }

    const qa = await createAttestor(sandbox, 'qa');
    await attest(sandbox, qa, image);
    const policy = { gkePolicy: { checkSets: [{ checks: [] }] } };
    const without = await verify({ attestors: [qa.name], policy, endpoints: sandbox.endpoints }, sandbox.env);
    expect(without.verdict).toBe('admitted');
    expect(without.modules).toContain('agent/trust/policy/readers/platform-checks.ts');
    expect(without.modules.filter((name) => SIGSTORE_CODE.test(name))).toEqual([]);
    expect(without.modules.filter((name) => /notation|cborg/.test(name))).toEqual([]);

    // From here on there is no metadata server and no other credentials.
    const key = newKey();
    refer(bundle(key, DIGEST));
    const keyed = await verify({ policy: clusterImagePolicy([{ key: { data: pemOf(key) } }]) });
    expect(keyed.verdict).toBe('admitted');
    expect(keyed.modules.filter((name) => SIGSTORE_CODE.test(name))).toContain(
      'agent/trust/signature/sigstore/verify.ts',
    );
    expect(keyed.modules.filter((name) => /googleapis|google-auth|tuf/.test(name))).toEqual([]);

    const signed = await verify({ signers: [{ key: pemOf(key) }] });
    expect([signed.verdict, signed.modules]).toEqual(['admitted', expect.arrayContaining(['agent/config/signers.ts'])]);
    expect(signed.modules.filter((name) => /googleapis|google-auth|tuf/.test(name))).toEqual([]);

    const instance = sigstoreInstance();
    refer(bundle(instance.keyless(), DIGEST, { log: instance }));
    const keyless = clusterImagePolicy([{ keyless: { identities: [{ issuer: ISSUER, subject: SUBJECT }] } }]);
    const shipped = await verify({ policy: keyless });
    expect(shipped.checks).toMatchObject([{ verdict: 'denied', reason: 'untrusted-certificate' }]);
    expect(shipped.modules.filter((name) => /tuf-?js/.test(name))).toEqual([]);

    mirror.publish(instance.trustedRoot, 1);
    const trustRoots = { default: { mirror: mirror.url, tufRoot: tempFile('root.json', mirror.tufRoot) } };
    expect((await verify({ policy: keyless, sigstore: { trustRoots } })).verdict).toBe('admitted');
  },
);
