import { writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { describe, expect, it } from 'vitest';
import { stringify } from 'yaml';
import { loadSettings } from '../../../agent/config/load.ts';
import { tempFile } from '../../support/fixtures.ts';
import { attest, createAttestor, DIGEST, IMAGE } from '../../support/index.ts';
import { ALLOW, bench, built, DENY, load, platform, requiring, scanned } from './bench.ts';

const REFUSE = { alwaysDeny: true };
const CLASSIC = { defaultAdmissionRule: DENY };
const sets = (...scopes: object[]) => ({
  gkePolicy: { checkSets: scopes.map((scope) => ({ scope, checks: [REFUSE] })) },
});
const resource = (kind: string, name: string, spec: object) => ({
  apiVersion: 'binaryauthorization.cnrm.cloud.google.com/v1beta1',
  kind,
  metadata: { name },
  spec,
});
const stream = (...documents: object[]) => documents.map((document) => stringify(document)).join('---\n');

describe('a policy is read', () => {
  it.each([
    ['inline', () => CLASSIC],
    ['as a block of text', () => stringify(CLASSIC)],
    [
      "from gcloud's YAML",
      () => tempFile('policy.yaml', stringify({ ...CLASSIC, name: 'projects/p/policy', etag: '"1"' })),
    ],
    ["from the API's JSON", () => tempFile('policy.json', { ...platform(REFUSE), updateTime: '2025-01-01T00:00:00Z' })],
    ['from UTF-16', () => tempFile('policy.yaml', Buffer.from(`\uFEFF${stringify(CLASSIC)}`, 'utf16le'))],
    ['with null for what decides nothing', () => ({ ...CLASSIC, description: null, etag: null, updateTime: null })],
    ['with maps for lists', () => ({ gkePolicy: { checkSets: { checks: REFUSE } } })],
    [
      'from Config Connector',
      () => resource('BinaryAuthorizationPlatformPolicy', 'p', { platform: 'gke', ...platform(REFUSE) }),
    ],
    ["from kubectl's List", () => ({ kind: 'List', items: [resource('BinaryAuthorizationPolicy', 'p', CLASSIC)] })],
  ])('%s', async (_form, policy) => {
    expect(await (await bench()).gist({ policy: policy() })).toBe('denied: always-deny');
  });

  it('with every document of a file', async () => {
    const policy = tempFile('all.yaml', stream({ defaultAdmissionRule: ALLOW }, platform(REFUSE)));
    expect(await (await bench()).gist({ policy })).toBe('denied: always-allow, always-deny');
  });

  it('from beside the configuration file', async () => {
    const file = tempFile('config.yaml', { image: IMAGE, policy: 'policy.yaml' });
    const name = join(dirname(file), 'policy.yaml');
    writeFileSync(name, stringify(CLASSIC));
    expect((await loadSettings({ file })).policy.rules).toMatchObject([{ name }]);
  });
});

it("Config Connector's references lead to attestors, with a warning where that takes a guess", async () => {
  const { sandbox, decide } = await bench();
  const qa = await createAttestor(sandbox, 'qa');
  await attest(sandbox, qa, IMAGE);
  const projectRef = { external: 'projects/demo-project' };
  const naming = (reference: object) =>
    resource('BinaryAuthorizationPolicy', 'p', {
      projectRef,
      defaultAdmissionRule: { ...requiring(), requireAttestationsBy: [reference] },
    });
  const attestor = resource('BinaryAuthorizationAttestor', 'object', { projectRef, resourceID: 'qa' });
  for (const [policy, events] of [
    [naming({ external: qa.name }), []],
    [stream(naming({ name: 'object' }), attestor), []],
    [naming({ name: 'qa' }), ['policy.attestor-assumed']],
  ]) {
    expect(await decide({ policy })).toMatchObject({ gist: 'admitted: attested', events });
  }
});

describe('what cannot be enforced is refused by its path', () => {
  it.each([
    [
      platform(built({ customConstraints: 'true' })),
      'checks[0].slsaCheck.rules[0].customConstraints: bootgate does not support CEL',
    ],
    [platform(REFUSE, { futureCheck: {} }), 'gkePolicy.checkSets[0].checks[1]: unknown key "futureCheck"'],
    [platform({}), 'checks[0]: set exactly one of'],
    [platform({ ...REFUSE, ...scanned() }), 'checks[0]: set exactly one of'],
    [platform({ alwaysDeny: false }), 'alwaysDeny: it can only be true'],
    [platform(scanned({ maximumFixableSeverity: undefined })), 'maximumFixableSeverity: this is required'],
    [platform(scanned({ containerAnalysisVulnerabilityProjects: [] })), 'Projects: at least one is required'],
    [
      platform(scanned({ containerAnalysisVulnerabilityProjects: ['projects/../x'] })),
      'Projects[0]: "projects/../x" is not',
    ],
    [platform({ imageFreshnessCheck: { maxUploadAgeDays: 0 } }), 'maxUploadAgeDays: it must be at least 1'],
    [platform({ slsaCheck: { rules: [] } }), 'rules: at least one is required'],
    [{ gkePolicy: { imageAllowlist: { allowPattern: ['**'] } } }, 'allowPattern[0]: "**" is not a valid pattern'],
    [{ gkePolicy: { checkSet: [] } }, 'Did you mean "checkSets"?'],
    [{ gkePolicy: null }, 'gkePolicy: expected a map'],
    [sets({ kubernetesNamespace: 'a' }), 'checkSets[0]: the last check set must have no scope'],
    [sets({}, { kubernetesNamespace: 'a' }), 'checkSets[1]: an earlier check set covers'],
    [
      sets({ kubernetesNamespace: 'a' }, { kubernetesServiceAccount: 'a:b' }, {}),
      'checkSets[1]: an earlier check set covers',
    ],
    [{ defaultAdmissionRule: requiring() }, 'requireAttestationsBy: REQUIRE_ATTESTATION needs at least one'],
    [{ defaultAdmissionRule: requiring({ name: 'projects/{P}/attestors/a' }) }, 'Fill in any placeholder'],
    [{ defaultAdmissionRule: { evaluationMode: 'ALWAYS_DENY' } }, 'enforcementMode: this is required'],
    [{ clusterAdmissionRules: { 'a.b': DENY } }, 'defaultAdmissionRule: this is required'],
    [
      { ...CLASSIC, clusterAdmissionRules: { 'a.b': DENY }, kubernetesNamespaceAdmissionRules: { a: DENY } },
      'one kind of scoped rules',
    ],
    [
      resource('BinaryAuthorizationPolcy', 'p', CLASSIC),
      'kind: Binary Authorization has no "BinaryAuthorizationPolcy"',
    ],
    [resource('BinaryAuthorizationAttestor', 'a', {}), 'holds no policy'],
    [{ kind: 'AdmissionConfiguration', plugins: [{ name: 'PodSecurity' }] }, 'there is no ImagePolicyWebhook'],
    [{ name: 'projects/p/platforms/gke/policies/vms' }, 'write its name alone'],
    [resource('BinaryAuthorizationPlatformPolicy', 'p', {}), 'spec: this is required'],
    [{ ...resource('BinaryAuthorizationPlatformPolicy', 'p', {}), ...platform(REFUSE) }, 'unknown key "gkePolicy"'],
    [{ ...resource('BinaryAuthorizationAttestor', 'a', {}), ...CLASSIC }, 'unknown key "defaultAdmissionRule"'],
    [{ kind: 'List', items: [{ defaultAdmissionRule: ALLOW }], ...platform(REFUSE) }, 'unknown key "gkePolicy"'],
    [{ kind: 'AdmissionConfiguration', plugins: [], ...CLASSIC }, 'unknown key "defaultAdmissionRule"'],
    [{ rules: [] }, 'no policy that bootgate knows'],
    [{}, 'no policy that bootgate knows'],
    [[], 'No attestor is configured, and no policy'],
    ['', 'policy: name a policy'],
    [null, 'policy: found nothing'],
    ['projects/p/policies', 'is neither projects/PROJECT/policy nor'],
    ['/nonexistent/policy.yaml', 'there is no such file'],
  ])('%#: $1', async (policy, message) => {
    await expect(load({ policy })).rejects.toMatchObject({
      name: 'InvalidInput',
      message: expect.stringContaining(message),
    });
  });

  it('and by its file and line, inline too', async () => {
    const text = 'gkePolicy:\n  checkSets:\n    - checks:\n        - alwaysDeny: false\n';
    await expect(load({ policy: tempFile('policy.yaml', text) })).rejects.toThrow(/policy\.yaml, line 4: gkePolicy/);
    const file = tempFile(
      'config.yaml',
      `image: ${IMAGE}\npolicy:\n  - projects/p/policy\n  - ${text.replaceAll('\n', '\n    ')}`,
    );
    await expect(loadSettings({ file })).rejects.toThrow(/config\.yaml, line 7: gkePolicy/);
  });

  it.each([
    ['```yaml\ngkePolicy: {}\n```\n', 'line 1 (remove the Markdown fence)'],
    ['// ours\n{"gkePolicy": {}}\n', 'line 1 (a comment starts with #)'],
    ['name:\u00a0p\ngkePolicy: {}\n', 'line 1 (replace its no-break space'],
    ['gkePolicy:\n  checkSets:\n    - displayName:\u00a0x\n', 'line 3 (replace its no-break space'],
    ['gkePolicy: {}\nname: {{ name }}\n', 'line 2: a map or a list stands for a key. Fill in any {{ placeholder }}'],
  ])('and by its cause, when %j was pasted', async (text, message) => {
    await expect(load({ policy: tempFile('policy.yaml', text) })).rejects.toThrow(message);
  });

  it('as is an empty file, even beside a policy that passes', async () => {
    await expect(load({ policy: ['projects/p/policy', tempFile('policy.yaml', '# to do\n')] })).rejects.toThrow(
      /holds no policy/,
    );
  });
});

describe('the settings around a policy', () => {
  it.each([
    [{ scope: { serviceAccount: 'web' } }, 'Set scope.namespace too'],
    [{ scope: { cluster: 'web' } }, 'LOCATION.CLUSTER'],
    [{ breakGlass: { digest: DIGEST, reason: ' ' } }, 'breakGlass.reason: say why'],
    [{ breakGlass: { digest: IMAGE, reason: 'x' } }, 'breakGlass.digest: expected the digest alone'],
    [{ grafeas: { url: 'grafeas:8080' } }, 'grafeas.url: expected a root URL'],
    [{ grafeas: { url: 'https://g', certFile: '/c' } }, 'both certFile and keyFile'],
    [{ grafeas: { url: 'http://g', caFile: '/c' } }, 'certificates need an https:// url'],
  ])('refuse %j', async (settings, message) => {
    await expect(load({ policy: CLASSIC, ...settings })).rejects.toThrow(message);
  });

  it("take the break-glass key from the instance's metadata only", async () => {
    const usual = { 'bootgate-config': JSON.stringify({ image: IMAGE, policy: CLASSIC }) };
    const broken = { ...usual, 'bootgate-break-glass': `${DIGEST}  INC-7, signer down` };
    const breakGlassOf = async (attributes) => (await loadSettings({ attributes })).policy.breakGlass;
    expect(await breakGlassOf({ instance: broken, project: {} })).toEqual({
      digest: DIGEST,
      reason: 'INC-7, signer down',
    });
    expect(await breakGlassOf({ instance: {}, project: broken })).toBeUndefined();
  });
});
