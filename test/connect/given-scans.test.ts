// `verify --scan` and `attest --scan`.
import { describe, expect, it } from 'vitest';
import { parsePinnedImage } from '../../agent/base/image-names/reference.ts';
import { ServiceAccount } from '../../agent/clients/metadata-server.ts';
import { decide } from '../../agent/connect/decide.ts';
import { GivenScans } from '../../agent/connect/given-scans.ts';
import { connectLookups } from '../../agent/connect/lookups.ts';
import { flatten } from '../../agent/trust/policy/check.ts';
import { finding, scanState } from '../support/evidence.ts';
import { tempFile } from '../support/fixtures.ts';
import { DIGEST, digestOf, IMAGE, runBootgate } from '../support/index.ts';
import { testRegistry } from '../support/registry.ts';
import { ecrBasicReport, grypeReport, manyFindings, REPORTS, trivyReport } from '../support/scan-reports.ts';
import { ALLOW, bench, load, platform, PROJECTS, scanned } from '../trust/policy/bench.ts';
import { desk } from '../workstation/attest/desk.ts';

const [PASSED, VULNERABLE] = ['admitted: scan-passed', 'denied: vulnerable'];
const LOW = [{ id: 'CVE-1', severity: 'LOW' }];
const CRITICAL = [{ id: 'CVE-2', severity: 'CRITICAL' }];
const OTHER = IMAGE.replace(DIGEST, digestOf('other'));

const given = (reports: object[], purpose: 'verifying' | 'signing' = 'verifying') =>
  GivenScans.read(
    reports.map((report) => tempFile('scan.json', report)),
    purpose,
  );

async function setUp() {
  const { sandbox } = await bench();
  async function judge(reports: object[], settings: object = {}, purpose?: 'signing') {
    const loaded = await load({ endpoints: sandbox.endpoints, policy: platform(scanned()), ...settings });
    const options = { scans: await given(reports, purpose), credentials: new ServiceAccount() };
    const report = await decide(() => Promise.resolve(loaded), options);
    const leaves = flatten((report.containers ?? [report]).flatMap(({ checks }) => checks)).filter(
      (one) => !one.checks,
    );
    return { ...report, leaves, gist: `${report.verdict}: ${leaves.map(({ reason }) => reason).join(', ')}` };
  }
  const gist = async (...parameters: Parameters<typeof judge>) => (await judge(...parameters)).gist;
  return { sandbox, judge, gist };
}

it.each(Object.entries(REPORTS))('judges a report of %s instead of what is stored', async (_name, write) => {
  const { sandbox, gist } = await setUp();
  await sandbox.addOccurrence(finding('CVE-9', { effectiveSeverity: 'CRITICAL' }));
  expect(await gist([write(LOW)])).toBe(PASSED);
  expect(await gist([write(CRITICAL)])).toBe(VULNERABLE);
  expect(await gist([write([{ id: 'CVE-3', severity: 'UNKNOWN' }])])).toBe(VULNERABLE);
  await expect(gist([write(LOW, OTHER)])).rejects.toThrow(`is a report of ${digestOf('other')}, not of ${IMAGE}`);
  expect(await sandbox.requests('/occurrences')).toEqual([]);
});

it('refuses a report of no image, and names the image', async () => {
  const { gist } = await setUp();
  await expect(gist([{ matches: [] }])).rejects.toThrow(
    `scan.json names no image by digest, so it is no evidence for ${IMAGE}`,
  );
});

it.each([
  [{ imageScanStatus: { status: 'FAILED' } }, 'denied: not-scanned'],
  [{ imageScanStatus: { status: 'IN_PROGRESS' } }, 'undecided: scan-pending'],
  [{ nextToken: 'more' }, 'undecided: bad-reply'],
])('never passes %j, even beside a report that is clean', async (fault, expected) => {
  const { gist } = await setUp();
  expect(await gist([trivyReport([]), { ...ecrBasicReport([]), ...fault }])).toBe(expected);
});

it.each(['maximumFixableSeverity', 'maximumUnfixableSeverity'])('holds an unknown fix to %s', async (limit) => {
  const { gist } = await setUp();
  const limits = { maximumFixableSeverity: 'ALLOW_ALL', maximumUnfixableSeverity: 'ALLOW_ALL', [limit]: 'HIGH' };
  expect(await gist([ecrBasicReport(CRITICAL)], { policy: platform(scanned(limits)) })).toBe(VULNERABLE);
});

it.each([
  ['LOW', { blockedCves: ['CVE-2021-1'] }, VULNERABLE],
  ['CRITICAL', { allowedCves: ['CVE-2021-1'] }, VULNERABLE],
  ['CRITICAL', { allowedCves: ['CVE-2021-1', 'CVE-2021-2'] }, PASSED],
  ['CRITICAL', { allowedCves: ['GHSA-1'] }, PASSED],
])('knows a %s advisory by its two CVEs under %j', async (severity, lists, expected) => {
  const { gist } = await setUp();
  const report = grypeReport([{ id: 'GHSA-1', severity }]);
  report.matches[0].relatedVulnerabilities = [{ id: 'CVE-2021-1' }, { id: 'CVE-2021-2' }];
  expect(await gist([report], { policy: platform(scanned(lists)) })).toBe(expected);
});

it.each([
  ['has no such check', { policy: { defaultAdmissionRule: ALLOW } }],
  ['exempts the image', { policy: platform({ ...scanned(), imageAllowlist: { allowPattern: [IMAGE] } }) }],
  ['is under break-glass', { breakGlass: { digest: DIGEST, reason: 'INC-1' } }],
])('refuses a report when the policy %s', async (_name, settings) => {
  const { gist } = await setUp();
  await expect(gist([trivyReport(CRITICAL)], settings)).rejects.toThrow(/No check looked at .*scan\.json/);
});

it('is undecided when the policy that might look at it cannot be read', async () => {
  const { gist } = await setUp();
  expect(await gist([trivyReport([])], { policy: 'projects/p/platforms/gke/policies/none' })).toBe(
    'undecided: not-found',
  );
});

it('gives each container its own report, and stored findings to one without', async () => {
  const { sandbox, gist } = await setUp();
  const set = { containers: { helper: { image: OTHER } } };
  expect(await gist([trivyReport(CRITICAL, OTHER), trivyReport([])], set)).toMatch(/^denied: (?=.*passed).*vulnerable/);
  expect(await gist([trivyReport([])], set)).toMatch(/^denied: (?=.*passed).*not-scanned/);
  await sandbox.addOccurrence(scanState(undefined, OTHER));
  expect(await gist([trivyReport([])], set)).toBe(`${PASSED}, scan-passed`);
});

describe('a multi-architecture index', () => {
  const [here, elsewhere] = process.arch === 'arm64' ? ['arm64', 'amd64'] : ['amd64', 'arm64'];
  async function withIndex() {
    const registry = await testRegistry();
    const manifests = [here, elsewhere].map((architecture) => ({
      digest: digestOf(architecture),
      platform: { os: 'linux', architecture },
    }));
    const image = `${registry.host}/web@${registry.putManifest('web', { schemaVersion: 2, manifests })}`;
    const inner = (architecture: string) => `${registry.host}/web@${digestOf(architecture)}`;
    return { ...(await setUp()), image, inner };
  }

  it("is covered by a report of this machine's image, under either digest", async () => {
    const { gist, image, inner } = await withIndex();
    expect(await gist([trivyReport([], image, here)], { image })).toBe(PASSED);
    expect(await gist([ecrBasicReport([], inner(here))], { image })).toBe(PASSED);
    expect(await gist([trivyReport([], image, elsewhere)], { image })).toBe('undecided: not-found');
    expect(await gist([trivyReport(CRITICAL, inner(elsewhere))], { image })).toBe(VULNERABLE);
    await expect(gist([trivyReport([], image, here)], { image: inner(here) })).rejects.toThrow('is a report of');
  });

  it('is signed only when every image that a VM may run has a report', async () => {
    const { judge, gist, image } = await withIndex();
    const [first, second] = [here, elsewhere].map((architecture) => trivyReport([], image, architecture));
    const { verdict, leaves } = await judge([first], { image }, 'signing');
    expect([verdict, leaves[0].message]).toEqual(['undecided', expect.stringContaining(`linux/${elsewhere}`)]);
    expect(await gist([first, second], { image }, 'signing')).toBe(PASSED);
  });

  it('may be what a registry does not show, which verify warns of and attest waits for', async () => {
    const { judge, gist, inner } = await withIndex();
    const image = inner('not pushed');
    const { verdict, notices } = await judge([trivyReport([], image)], { image });
    expect([verdict, notices.map(({ event }) => event)]).toEqual(['admitted', ['policy.platforms-unchecked']]);
    expect(await gist([trivyReport([], image)], { image }, 'signing')).toBe('undecided: not-found');
  });
});

describe('as occurrences', () => {
  async function occurrencesWith(report: object) {
    const { sandbox } = await bench();
    await sandbox.addOccurrence(scanState());
    await sandbox.addOccurrence(finding('CVE-9', { effectiveSeverity: 'CRITICAL' }));
    await sandbox.addOccurrence({ kind: 'BUILD', resourceUri: IMAGE, noteName: 'projects/p/notes/build' });
    const { config } = await load({ endpoints: sandbox.endpoints, policy: platform(scanned()) });
    const stored = connectLookups(config, new ServiceAccount(), 0).evidence.open(new AbortController().signal);
    const [scans, image] = [await given([report]), parsePinnedImage(IMAGE)];
    await scans.bind([image], stored);
    const evidence = scans.evidenceFor(image, stored);
    return (project: string) => evidence.occurrences({ project, digest: DIGEST });
  }

  it('stands in for the stored scan alone, and once however many projects are read', async () => {
    const list = await occurrencesWith(trivyReport([{ id: 'CVE-1', severity: 'HIGH', fix: '2' }]));
    const { items, incomplete } = await list(PROJECTS[0]);
    expect(incomplete).toBeUndefined();
    expect(items).toMatchObject([
      { kind: 'BUILD' },
      {
        kind: 'DISCOVERY',
        discovery: { analysisStatus: 'FINISHED_SUCCESS', lastScanTime: '2026-03-01T09:00:00.123Z' },
      },
      { noteName: `${PROJECTS[0]}/notes/CVE-1`, vulnerability: { effectiveSeverity: 'HIGH', fixAvailable: true } },
    ]);
    expect((await list('projects/second')).items).toEqual([]);
  });

  it('is incomplete for a scan that failed', async () => {
    const list = await occurrencesWith({ ...ecrBasicReport([]), imageScanStatus: { status: 'FAILED' } });
    expect((await list(PROJECTS[0])).incomplete?.message).toContain('failed: its status is "FAILED"');
  });
});

describe('the commands', () => {
  it('attest signs only an image whose report passes, from a file or a pipe', async () => {
    const { attest, sign, keyFile, stored } = await desk();
    const policy = ['--if-policy', tempFile('policy.json', platform(scanned()))];
    const bad = tempFile('scan.json', trivyReport(CRITICAL));
    expect(await sign('--scan', bad)).toMatchObject({ code: 2, stderr: expect.stringContaining('Add --if-policy') });
    expect((await sign('--scan', bad, ...policy)).code).toBe(1);
    expect(await stored()).toEqual([]);
    const input = JSON.stringify(trivyReport(LOW));
    expect((await attest(['--key', keyFile, '--scan', '-', ...policy], { input })).code).toBe(0);
    expect(await stored()).toHaveLength(1);
  });

  it('verify judges 50,000 findings at no more than ten times the cost of 5,000', async () => {
    const { sandbox } = await setUp();
    const config = tempFile('vm.json', { image: IMAGE, policy: platform(scanned()), endpoints: sandbox.endpoints });
    // The process's own count of processor time does not depend on what else the machine does.
    const meter = `process.on('exit', () => console.error(JSON.stringify(process.resourceUsage())))`;
    const env = { ...sandbox.env, NODE_OPTIONS: `--require ${tempFile('meter.cjs', meter)}` };
    const costOf = async (count: number) => {
      const scan = tempFile('scan.json', trivyReport([...manyFindings(count - 1), ...CRITICAL]));
      const { code, stdout, stderr } = await runBootgate(['verify', '--config', config, '--scan', scan], { env });
      expect([code, stdout]).toEqual([1, expect.stringContaining('Found "CVE-2" (CRITICAL, no fix).')]);
      return JSON.parse(stderr);
    };
    const [small, large] = [await costOf(5000), await costOf(50_000)];
    expect(large.userCPUTime).toBeLessThan(10 * small.userCPUTime);
    expect(((large.maxRSS - small.maxRSS) * 1024) / 45_000, 'bytes a finding').toBeLessThan(4000);
  });
});
