import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { RegistryClient } from '../../../agent/clients/registry/client.ts';
import { connectLookups } from '../../../agent/connect/lookups.ts';
import { finding, scanState } from '../../support/evidence.ts';
import { digestOf } from '../../support/index.ts';
import { testRegistry } from '../../support/registry.ts';
import { bench, load, platform, scanned } from './bench.ts';

const [PASSED, VULNERABLE] = ['admitted: scan-passed', 'denied: vulnerable'];
const [UNSCANNED, OTHER_SCANNED] = ['denied: not-scanned', 'undecided: not-scanned'];

const entry = (name: string, architecture?: string, more = {}) => ({
  digest: digestOf(name),
  platform: architecture && { os: 'linux', architecture, ...more },
});
const USUAL = [entry('amd', 'amd64'), entry('arm', 'arm64'), entry('ibm', 's390x')];
const PROVENANCE = entry('provenance', 'unknown', { os: 'unknown' });

async function setUp(arch: string, manifests: object[], clean: string[], vulnerable: string[] = [], more = {}) {
  const real = Object.getOwnPropertyDescriptor(process, 'arch')!;
  Object.defineProperty(process, 'arch', { value: arch });
  onTestFinished(() => void Object.defineProperty(process, 'arch', real));
  const [{ sandbox, connect }, registry] = [await bench(), await testRegistry()];
  const index = registry.putManifest('web', { schemaVersion: 2, manifests: [...manifests, PROVENANCE], ...more });
  const imageOf = (name: string) => `${registry.host}/web@${name === 'index' ? index : digestOf(name)}`;
  for (const name of [...clean, ...vulnerable]) await sandbox.addOccurrence(scanState(undefined, imageOf(name)));
  for (const name of vulnerable)
    await sandbox.addOccurrence(finding('CVE-1', { effectiveSeverity: 'CRITICAL' }, imageOf(name)));
  return { registry, decide: await connect({ image: imageOf('index'), policy: platform(scanned()) }) };
}

it.each([
  ['x64', ['index'], [], PASSED],
  ['x64', ['amd'], [], PASSED],
  ['arm64', ['arm'], [], PASSED],
  ['x64', ['amd'], ['ibm'], PASSED],
  ['x64', [], [], UNSCANNED],
  ['x64', ['arm'], [], OTHER_SCANNED],
  ['arm64', ['amd'], [], OTHER_SCANNED],
  ['arm64', ['index'], [], OTHER_SCANNED],
  ['x64', ['index', 'arm'], ['amd'], VULNERABLE],
  ['arm64', ['index', 'amd'], ['arm'], VULNERABLE],
  ['x64', ['amd'], ['arm'], VULNERABLE],
  ['x64', ['amd'], ['index'], VULNERABLE],
])('on %s, with %j clean and %j vulnerable, an index is %s', async (arch, clean, vulnerable, expected) => {
  const { decide } = await setUp(arch, USUAL, clean, vulnerable);
  expect((await decide()).gist).toBe(expected);
});

it.each([
  ['a second one for this platform', [entry('amd', 'amd64'), entry('other', 'amd64', { variant: 'v3' })]],
  ['one under another spelling', [entry('amd', 'amd64'), entry('other', 'x86_64')]],
  ['one without a platform', [entry('amd', 'amd64'), entry('other')]],
  ['a 32-bit one to fall back on', [entry('amd', 'amd64', { variant: 'v4' }), entry('other', '386')]],
])('needs a scan of every image that Docker may choose: %s', async (_what, manifests) => {
  const { decide } = await setUp('x64', manifests, ['index', 'amd']);
  expect((await decide()).leaves).toMatchObject([
    { verdict: 'undecided', reason: 'not-scanned', message: expect.stringContaining(digestOf('other')) },
  ]);
});

it("takes the index's scan for that of its only image", async () => {
  const { decide } = await setUp('arm64', [entry('arm', 'arm64')], ['index']);
  expect((await decide()).gist).toBe(PASSED);
});

describe('the index', () => {
  it('is read once, and an outage before that admits nothing', async () => {
    const { registry, decide } = await setUp('x64', USUAL, ['index']);
    registry.addFault({ path: '/manifests/', status: 503, times: 1 });
    expect([await decide(), await decide(), await decide()].map(({ gist }) => gist)).toEqual([
      'undecided: unavailable',
      PASSED,
      PASSED,
    ]);
    expect(registry.requests('/manifests/')).toHaveLength(2);
  });

  it('is not passed over when the registry says that it has none', async () => {
    const { registry, decide } = await setUp('x64', USUAL, ['index'], ['amd']);
    registry.addFault({ path: '/manifests/', status: 404, body: '', times: 1 });
    expect([await decide(), await decide()].map(({ gist }) => gist)).toEqual(['undecided: not-found', VULNERABLE]);
  });

  it('is denied when it has been deleted, and its scan with it', async () => {
    const { registry, decide } = await setUp('x64', USUAL, []);
    registry.addFault({ path: '/manifests/', status: 404, body: '' });
    expect((await decide()).gist).toBe(UNSCANNED);
  });

  it('says why a registry that refuses was asked', async () => {
    const { registry, decide } = await setUp('x64', USUAL, ['index']);
    registry.addFault({ path: '/manifests/', status: 403 });
    expect((await decide()).leaves).toMatchObject([
      { reason: 'permission-denied', message: expect.stringMatching(/answered 403.*multi-architecture/) },
    ]);
  });

  it("lends no image's scan to layers of its own", async () => {
    const { decide } = await setUp('x64', USUAL, ['amd'], [], { layers: [entry('unscanned')] });
    expect((await decide()).gist).toBe('undecided: bad-reply');
  });

  it("is read although one attestor's Grafeas is on this machine", async () => {
    const manifest = vi.spyOn(RegistryClient.prototype, 'manifest').mockResolvedValue({ manifests: USUAL, layers: [] });
    onTestFinished(() => manifest.mockRestore());
    const local = { name: 'qa', note: 'projects/p/notes/qa', publicKeys: [], grafeas: { url: 'http://127.0.0.1:1' } };
    const { config } = await load({ attestors: [local] });
    const evidence = connectLookups(config, {}, 0).evidence.open(new AbortController().signal);
    const image = { registry: 'registry.invalid', path: 'web', digest: digestOf('index') };
    expect(await evidence.platformImages(image)).toHaveLength(2);
  });

  it('cannot be swapped for one that lists a clean image', async () => {
    const { registry, decide } = await setUp('x64', USUAL, ['clean'], ['amd']);
    const body = JSON.stringify({ schemaVersion: 2, manifests: [entry('clean', 'amd64')] });
    registry.addFault({ path: '/manifests/', body });
    expect((await decide()).gist).toBe('undecided: bad-reply');
  });
});
