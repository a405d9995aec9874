import { describe, expect, it } from 'vitest';
import { ServiceAccount } from '../../../agent/clients/metadata-server.ts';
import { connectLookups } from '../../../agent/connect/lookups.ts';
import { labelOf } from '../../../agent/trust/policy/collected.ts';
import { collect } from '../../../agent/workstation/collect/collect.ts';
import { startGrafeas, type Backend } from '../../sandbox/grafeas.ts';
import { PROJECT, type Fault } from '../../sandbox/index.ts';
import { finding, scanState } from '../../support/evidence.ts';
import { tempFile } from '../../support/fixtures.ts';
import { DIGEST, digestOf, IMAGE, runBootgate } from '../../support/index.ts';
import { needsOpa, NO_CRITICAL } from '../../support/opa.ts';
import { testRegistry } from '../../support/registry.ts';
import { ecrBasicReport, grypeReport, manyFindings, REPORTS, trivyReport } from '../../support/scan-reports.ts';
import { bench, closing, load, platform, PROJECTS, scanned } from '../../trust/policy/bench.ts';

const [PASSED, VULNERABLE] = ['admitted: scan-passed', 'denied: vulnerable'];
const found = (text: string) =>
  text.split(' ').flatMap((word) => (word ? [{ id: word.split('=')[0], severity: word.split('=')[1] }] : []));
const report = (text: string, image?: string) => trivyReport(found(text), image);

async function setUp(backend?: Backend) {
  const { sandbox, gist } = await bench();
  const grafeas = backend && (await closing(startGrafeas({ backend })));
  const settings = {
    endpoints: sandbox.endpoints,
    policy: platform(scanned()),
    grafeas: grafeas && { url: grafeas.url },
  };
  const config = tempFile('vm.json', settings);
  const heard = async (): Promise<{ method: string }[]> => grafeas?.requests ?? sandbox.requests('/v1/projects/');
  return {
    sandbox,
    grafeas,
    config,
    heard,
    server: grafeas ?? sandbox,
    store: (document: object, flags = {}, image = IMAGE) =>
      collect(image, { scan: tempFile('scan.json', document), config, ...flags }),
    verdict: (more: object = {}) => gist({ ...settings, ...more }),
    stored: async (): Promise<Record<string, unknown>[]> =>
      structuredClone(grafeas?.stored ?? (await sandbox.occurrences())),
    writes: async () => (await heard()).filter(({ method }) => method !== 'GET').length,
    /** What a policy that reads the occurrences itself is given. */
    occurrences: async () => {
      const { evidence } = connectLookups((await load(settings)).config, new ServiceAccount(), 0);
      const query = { project: PROJECTS[0], digest: DIGEST, grafeas: settings.grafeas };
      return evidence.open(new AbortController().signal).occurrences(query);
    },
  };
}

const findingsIn = (occurrences: Record<string, unknown>[]) =>
  occurrences.flatMap((each) => labelOf(each)?.findings ?? []).map(({ id, severity }) => `${id}=${severity}`);

describe.each([undefined, 'memory', 'postgres'] as const)('in Container Analysis or Grafeas on %s', (backend) => {
  it('adds no duplicates, and changes and removes what the next report does', async () => {
    const { store, verdict, stored, writes } = await setUp(backend);
    expect(await store(report('A=CRITICAL B=LOW C=LOW'))).toMatchObject({ added: ['A', 'B', 'C'], unchanged: 0 });
    expect(await verdict()).toBe(VULNERABLE);
    const before = await writes();
    expect(await store(report('C=LOW B=LOW A=CRITICAL'))).toMatchObject({ added: [], changed: [], unchanged: 3 });
    expect(await writes()).toBe(before);

    const summary = { added: ['D'], changed: ['B'], removed: ['A'], unchanged: 1 };
    expect(await store(report('B=HIGH C=LOW D=LOW'), { dryRun: true })).toMatchObject(summary);
    expect(await writes()).toBe(before);
    expect(await store(report('B=HIGH C=LOW D=LOW'))).toMatchObject(summary);
    expect(findingsIn(await stored()).sort()).toEqual(['B=HIGH', 'C=LOW', 'D=LOW']);
    expect([await verdict(), (await stored()).length]).toEqual([PASSED, 4]);
  });

  it.for([
    [undefined, 'A=LOW B=CRITICAL'],
    ['A=LOW', 'A=LOW B=CRITICAL'],
    ['A=CRITICAL B=LOW C=LOW', 'A=LOW B=CRITICAL D=LOW'],
    ['A=LOW', 'B=LOW'],
  ] as const)(
    'from %s to %s, is no cleaner and no worse wherever it is cut',
    { timeout: 120_000 },
    async ([old, next]) => {
      let cut = 0;
      for (; ; cut++) {
        const { store, verdict, stored, server, occurrences } = await setUp(backend);
        if (old) await store(trivyReport(found(old)));
        const [before, verdictBefore] = [await stored(), await verdict()];
        await server.addFault({ path: /^\/v1(?:beta1)?\/projects\//, after: cut, status: 403 });
        const failure = await store({ ...report(next), CreatedAt: '2026-04-01T00:00:00Z' }).then(
          () => undefined,
          String,
        );
        await server.clearFaults();
        if (failure === undefined) break;
        expect(failure).toContain('403');

        const now = await stored();
        const holdsAll = (text = '') => text.split(' ').every((word) => !word || findingsIn(now).includes(word));
        expect(holdsAll(old) || holdsAll(next), `cut at ${cut}`).toBe(true);
        if (JSON.stringify(now) === JSON.stringify(before)) expect(await verdict()).toBe(verdictBefore);
        else {
          const isCritical = findingsIn(now).some((word) => word.endsWith('CRITICAL'));
          expect(await verdict(), `cut at ${cut}`).toBe(isCritical ? VULNERABLE : 'undecided: scan-pending');
          expect((await occurrences()).incomplete?.message).toContain('is being stored');
        }
        await store({ ...report(next), CreatedAt: '2026-04-01T00:00:00Z' });
        expect(
          findingsIn(await stored())
            .sort()
            .join(' '),
        ).toBe(next);
        expect(await stored()).toHaveLength(found(next).length + 1);
        expect(await verdict()).toBe(next.includes('CRITICAL') ? VULNERABLE : PASSED);
      }
      expect(cut).toBeGreaterThan(8);
    },
  );

  it.each<[string, Partial<Fault>]>([
    ['a reply that is lost', { connection: 'cut' }],
    ['a spent quota', { status: 429, retryAfter: 1 }],
    ['a write that is acknowledged and dropped', { body: '{"name":"projects/p/occurrences/none"}' }],
  ])('rides out %s', async (_name, fault) => {
    const { store, stored, server } = await setUp(backend);
    await server.addFault({ path: '/occurrences', method: 'POST', after: 1, times: 1, ...fault });
    await store(report('A=CRITICAL B=LOW'));
    expect(findingsIn(await stored()).sort()).toEqual(['A=CRITICAL', 'B=LOW']);
    expect(await stored()).toHaveLength(3);
  });

  it('leaves a VM the same findings to judge as the report has', async () => {
    const { store, verdict } = await setUp(backend);
    const under = (maximumFixableSeverity: string, maximumUnfixableSeverity: string, more = {}) =>
      verdict({ policy: platform(scanned({ maximumFixableSeverity, maximumUnfixableSeverity, ...more })) });
    await store(trivyReport([{ id: 'RHSA-1:2', severity: 'LOW', fix: '2' }, ...found('RHSA-1:2=HIGH')]));
    expect([await under('LOW', 'HIGH'), await under('HIGH', 'LOW')]).toEqual([PASSED, VULNERABLE]);
    await store(report('A=LOW A=UNKNOWN'));
    expect([await under('LOW', 'CRITICAL'), await under('LOW', 'ALLOW_ALL')]).toEqual([VULNERABLE, PASSED]);
    const advisory = grypeReport(found('GHSA-1=LOW'));
    advisory.matches[0].relatedVulnerabilities = [{ id: 'CVE-1' }];
    await store(advisory, { replace: true });
    expect(await under('HIGH', 'HIGH', { blockedCves: ['CVE-1'] })).toBe(VULNERABLE);
  });
});

it.each(Object.entries(REPORTS))('stores a report of %s', async (_name, write) => {
  const { store, verdict } = await setUp();
  await store(write(found('A=LOW')));
  expect(await verdict()).toBe(PASSED);
  await store(write(found('A=LOW B=CRITICAL')));
  expect(await verdict()).toBe(VULNERABLE);
});

it("never touches Google's occurrences, another tool's or another image's", async () => {
  const { sandbox, store, verdict, stored } = await setUp();
  const other = IMAGE.replace(DIGEST, digestOf('other'));
  await store(report('A=LOW', other), {}, other);
  await sandbox.addOccurrence(scanState());
  await sandbox.addOccurrence(finding('A', { effectiveSeverity: 'CRITICAL' }));
  await sandbox.addOccurrence({ ...finding('B', { effectiveSeverity: 'LOW' }), noteName: `${PROJECTS[0]}/notes/B` });
  const before = await stored();
  await store(report('A=LOW'));
  await store(report(''));
  await expect(store(report('B=HIGH'))).rejects.toThrow('Another tool has stored');
  expect((await stored()).slice(0, -1)).toEqual(before);
  expect(await verdict()).toBe(VULNERABLE);
});

it("sends the fields that each API's validation requires", async () => {
  const issue = async (backend?: Backend) => {
    const { store, stored } = await setUp(backend);
    await store(ecrBasicReport(found('A=HIGH')));
    return (await stored()).find(({ kind }) => kind === 'VULNERABILITY')?.vulnerability;
  };
  const [affected, fixed] = [{ kind: 'NORMAL', name: 'unknown' }, { kind: 'MAXIMUM' }];
  expect(await issue()).toEqual({
    effectiveSeverity: 'HIGH',
    packageIssue: [
      { affectedCpeUri: 'cpe:/o', affectedPackage: 'libssl', affectedVersion: affected, fixedVersion: fixed },
    ],
  });
  const at = (version: object) => ({ cpeUri: 'cpe:/o', package: 'libssl', version });
  expect(await issue('memory')).toEqual({
    effectiveSeverity: 'HIGH',
    packageIssue: [{ affectedLocation: at(affected), fixedLocation: at(fixed) }],
  });
});

it.each<[string, () => object, string]>([
  ['of another image', () => report('', `a.b/c@${digestOf('c')}`), `a report of ${digestOf('c')}, not of ${IMAGE}`],
  ['of no image', () => ({ matches: [] }), `no evidence for ${IMAGE}`],
  ['that failed', () => ({ ...ecrBasicReport([]), imageScanStatus: { status: 'FAILED' } }), 'Nothing was stored'],
  ['that is cut', () => ({ ...ecrBasicReport([]), nextToken: 'a' }), 'more pages follow'],
  ['that no VM could read back', () => trivyReport(manyFindings(50_000)), 'attest --scan instead'],
  ['by another scanner', () => grypeReport([]), 'a report of this image by "Trivy"'],
  ['for another architecture', () => trivyReport([], IMAGE, 'arm64'), 'for "amd64"'],
  ['that is older', () => ({ ...report(''), CreatedAt: '2025-01-01T00:00:00Z' }), 'a newer report'],
])('refuses a report %s, and changes nothing', async (_name, write, message) => {
  const { store, writes } = await setUp();
  await store(report('A=CRITICAL'));
  const before = await writes();
  await expect(store(write())).rejects.toMatchObject({
    name: 'InvalidInput',
    message: expect.stringContaining(message),
  });
  expect(await writes()).toBe(before);
});

it('ends with one of each when two runs store the same report at once', async () => {
  const { store, stored, verdict } = await setUp();
  await Promise.all([store(report('A=LOW B=LOW')), store(report('A=LOW B=LOW'))]);
  expect([(await stored()).length, await verdict()]).toEqual([3, PASSED]);
});

it('is undecided on a label that was damaged, until the next run mends it', async () => {
  const { store, grafeas, verdict } = await setUp('memory');
  await store(report('A=LOW'));
  const occurrence = grafeas!.stored.find(({ kind }) => kind === 'VULNERABILITY')!;
  occurrence.remediation = String(occurrence.remediation).slice(0, -5);
  expect(await verdict()).toBe('undecided: bad-reply');
  await store(report('A=LOW'));
  expect(await verdict()).toBe(PASSED);
});

const REGO = { policy: NO_CRITICAL, scans: { projects: PROJECTS } };

it.for([undefined, 'memory'] as const)(
  'gives a Rego policy its findings, with Grafeas on %s',
  async (backend, context) => {
    needsOpa(context);
    const { store, verdict } = await setUp(backend);
    await store(report('A=CRITICAL'));
    expect(await verdict(REGO)).toBe('denied: rego-denied');
    await store(report('A=HIGH'));
    expect(await verdict(REGO)).toBe('admitted: rego-passed');
  },
);

it.for([
  ['a vulnerability check', {}, PASSED],
  ['Rego', REGO, 'admitted: rego-passed'],
] as const)(
  'lets a report under an index vouch to %s for its own architecture alone',
  async ([, policy, passed], context) => {
    if (policy === REGO) needsOpa(context);
    const [{ store, verdict }, registry] = [await setUp(), await testRegistry()];
    const [here, elsewhere] = process.arch === 'arm64' ? ['arm64', 'amd64'] : ['amd64', 'arm64'];
    const manifests = [here, elsewhere].map((name) => ({
      digest: digestOf(name),
      platform: { os: 'linux', architecture: name },
    }));
    const image = `${registry.host}/web@${registry.putManifest('web', { schemaVersion: 2, manifests })}`;
    await store(trivyReport([], image, elsewhere), {}, image);
    expect(await verdict({ image, ...policy })).toBe('undecided: not-scanned');
    await store(trivyReport([], image, here), { replace: true }, image);
    expect(await verdict({ image, ...policy })).toBe(passed);
  },
);

it("chooses the project that is named, or the policy's, or the image's", async () => {
  const { sandbox, store } = await setUp();
  const projectUnder = async (settings: object, flags = {}, image = IMAGE) => {
    const config = tempFile('vm.json', { endpoints: sandbox.endpoints, ...settings });
    return (await store(report('', image), { config, dryRun: true, ...flags }, image)).project;
  };
  const policy = platform(scanned({ containerAnalysisVulnerabilityProjects: ['projects/scans'] }));
  expect(await projectUnder({ policy }, { project: 'named' })).toBe('projects/named');
  expect(await projectUnder({ policy })).toBe('projects/scans');
  expect(await projectUnder({ scans: { projects: ['projects/rego'] } })).toBe('projects/rego');
  expect(await projectUnder({})).toBe(`projects/${PROJECT}`);
  await expect(projectUnder({}, {}, `ghcr.io/a/b@${DIGEST}`)).rejects.toThrow('--project ID');
});

it('runs as a command, from a pipe, with text or JSON', async () => {
  const { sandbox, config } = await setUp();
  const run = (...flags: string[]) =>
    runBootgate(['collect', IMAGE, '--scan', '-', '--config', config, ...flags], {
      env: sandbox.env,
      input: JSON.stringify(report('CVE-1=LOW')),
    });
  expect((await run('--dry-run')).stdout).toContain(
    `Would store the Trivy report of ${IMAGE} in ${PROJECTS[0]}.\n  1 added: CVE-1\n`,
  );
  const { code, stdout } = await run('--json');
  const summary = { added: ['CVE-1'], changed: [], removed: [], unchanged: 0 };
  expect([code, JSON.parse(stdout)]).toEqual([
    0,
    { image: IMAGE, scanner: 'Trivy', project: PROJECTS[0], dryRun: false, ...summary },
  ]);
});
