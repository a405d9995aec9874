import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeEach, expect, it } from 'vitest';
import { loadSettings } from '../../../../agent/config/load.ts';
import { inBothShapes } from '../../../../agent/trust/policy/rego/occurrences.ts';
import { finding, scanState } from '../../../support/evidence.ts';
import { tempFile } from '../../../support/fixtures.ts';
import { digestOf, IMAGE } from '../../../support/index.ts';
import { needsOpa, NO_CRITICAL, NO_PRIVILEGE } from '../../../support/opa.ts';
import { testRegistry } from '../../../support/registry.ts';
import { runBootgate } from '../../../support/run.ts';
import { trivyReport } from '../../../support/scan-reports.ts';
import { bench, PROJECTS } from '../bench.ts';

beforeEach(needsOpa);

const scans = { projects: PROJECTS };
const CRITICAL = { effectiveSeverity: 'CRITICAL' };
const ONLY_FINDINGS = 'package a\nviolation[{"msg": "bad"}] { input.occurrences[_].vulnerability }\n';
const page = readFileSync(join(import.meta.dirname, '../../../../docs/rego.md'), 'utf8');
const [overScans, overPod] = [...page.matchAll(/```rego\n([^]*?)```/g)].map(([, code]) => code);
const attester = {
  apiVersion: 'rode.liatr.io/v1alpha1',
  kind: 'Attester',
  metadata: { name: 'scans' },
  spec: { pgpSecret: 'scans', policy: NO_CRITICAL },
};

it.for([
  ["the manual's file", () => tempFile('no-critical.rego', overScans)],
  ['an Attester', () => attester],
] as const)('%s follows the occurrences of this digest', async ([, policy]) => {
  const { sandbox, connect } = await bench();
  const decide = await connect({ policy: policy(), scans });
  expect((await decide()).leaves).toMatchObject([
    { verdict: 'denied', message: expect.stringContaining('"not scanned"') },
  ]);
  await sandbox.addOccurrence(scanState());
  await sandbox.addOccurrence(finding('CVE-1', CRITICAL, IMAGE.replace(/@.*/, `@${digestOf('other')}`)));
  expect(await decide()).toMatchObject({ gist: 'admitted: rego-passed', events: [] });
  await sandbox.addOccurrence(finding('CVE-2', CRITICAL));
  expect((await decide()).leaves).toMatchObject([
    { verdict: 'denied', message: expect.stringContaining('CVE-2 is critical') },
  ]);
  await sandbox.addFault({ path: /occurrences/, status: 503 });
  expect((await decide()).gist).toBe('undecided: unavailable');
});

it("runs the manual's policy over a Pod", async () => {
  const { gist } = await bench();
  expect(await gist({ policy: overPod })).toBe('admitted: rego-passed');
  expect(await gist({ policy: overPod, container: { privileged: true } })).toBe('denied: rego-denied');
});

it.for([
  ['pass := true', 'admitted', 'allows it'],
  ['pass := "true"', 'denied', 'pass is not met'],
  ['pass { count(input.occurrences) > 0 }', 'denied', 'pass is not met'],
  ['pass := true\nviolation[{"msg": "no"}] { true }', 'denied', '"no"'],
  ['pass := true\nviolations[{"message": "no", "pass": false}] { true }', 'admitted', 'allows it'],
  [
    'pass := false\nviolations := [{"name": "A", "message": "a", "pass": true}, {"name": "B", "message": "b", "pass": false}]',
    'denied',
    'it: "B: b".',
  ],
])('%j is %s', async ([rules, verdict, words]) => {
  const { leaves } = await (await bench()).decide({ policy: `package a\n${rules}\n`, scans });
  expect(leaves).toMatchObject([{ verdict, message: expect.stringContaining(words) }]);
});

it('does not admit on the findings so far, nor claim to have verified an image without any', async () => {
  const { sandbox, connect } = await bench();
  const decide = await connect({ policy: ONLY_FINDINGS, scans });
  expect((await decide()).events).toEqual(['policy.nothing-verified']);
  await sandbox.addOccurrence(scanState({ analysisStatus: 'SCANNING' }));
  expect((await decide()).gist).toBe('undecided: scan-pending');
});

const NEEDS_SCAN_TIME = 'package a\npass { input.occurrences[_].discovery.lastScanTime }\n';

it.for([
  [overScans, 'PENDING'],
  [overScans, 'SCANNING'],
  [NEEDS_SCAN_TIME, 'SCANNING'],
])('does not deny for want of the end of a scan that is running (%#)', async ([policy, analysisStatus]) => {
  const { sandbox, connect } = await bench();
  const decide = await connect({ policy, scans });
  await sandbox.addOccurrence(scanState({ analysisStatus }));
  await sandbox.addOccurrence(finding('CVE-1', { effectiveSeverity: 'LOW' }));
  expect((await decide()).leaves).toMatchObject([
    { verdict: 'undecided', reason: 'scan-pending', message: expect.stringContaining('refuses it') },
  ]);
});

it('denies for a finding of a scan that is running', async () => {
  const { sandbox, gist } = await bench();
  await sandbox.addOccurrence(scanState({ analysisStatus: 'SCANNING' }));
  await sandbox.addOccurrence(finding('CVE-1', CRITICAL));
  expect(await gist({ policy: overScans, scans })).toBe('denied: rego-denied');
});

const WATCHED = 'watched { input.occurrences[_].discovery.continuousAnalysis == "ACTIVE" }\n';

it.for([
  ['HIGH', 'violation["high"] { input.occurrences[_].vulnerability; not watched }', 'undecided: scan-pending'],
  ['CRITICAL', 'violation["not watched"] { not watched }', 'denied: rego-denied'],
])('judges a %s finding with all else that the running scan says', async ([effectiveSeverity, rule, expected]) => {
  const { sandbox, gist } = await bench();
  await sandbox.addOccurrence(scanState({ analysisStatus: 'SCANNING', continuousAnalysis: 'ACTIVE' }));
  await sandbox.addOccurrence(finding('CVE-1', { effectiveSeverity }));
  expect(await gist({ policy: `${NO_CRITICAL}${WATCHED}${rule}\n`, scans })).toBe(expected);
});

it('does not take an archived scan, whose findings are gone, for a clean one', async () => {
  const { sandbox, connect } = await bench();
  const decide = await connect({ policy: NO_CRITICAL, scans });
  await sandbox.addOccurrence(
    scanState({
      analysisStatus: 'FINISHED_SUCCESS',
      lastScanTime: '2025-01-01T00:00:00Z',
      archiveTime: '2025-05-01T00:00:00Z',
    }),
  );
  expect((await decide()).gist).toBe('undecided: not-scanned');
  await sandbox.addOccurrence({ ...scanState(), noteName: `${PROJECTS[0]}/notes/bootgate-collect` });
  expect((await decide()).gist).toBe('admitted: rego-passed');
});

it("sees a finding that is filed under an index's image", async () => {
  const [{ sandbox, gist }, registry] = [await bench(), await testRegistry()];
  const manifests = ['amd64', 'arm64'].map((architecture) => ({
    digest: digestOf(architecture),
    platform: { os: 'linux', architecture },
  }));
  const mediaType = 'application/vnd.oci.image.index.v1+json';
  const image = `${registry.host}/web@${registry.putManifest('web', { schemaVersion: 2, mediaType, manifests })}`;
  expect(await gist({ image, policy: ONLY_FINDINGS, scans })).toBe('admitted: rego-passed');
  for (const { digest } of manifests)
    await sandbox.addOccurrence(finding('CVE-1', CRITICAL, `${registry.host}/web@${digest}`));
  expect(await gist({ image, policy: ONLY_FINDINGS, scans })).toBe('denied: rego-denied');
});

it('gives v1 and v1beta1 the same fields', () => {
  const version = { kind: 'NORMAL', name: '2' };
  const v1 = { effectiveSeverity: 'HIGH', packageIssue: [{ fixedPackage: 'a', fixedVersion: version }] };
  const beta = { severity: 'HIGH', packageIssue: [{ fixedLocation: { package: 'a', version } }] };
  const discovery = { analysisStatus: 'FINISHED_SUCCESS' };
  const both = inBothShapes({ resourceUri: 'u', vulnerability: v1, discovery });
  expect(both).toMatchObject({ resource: { uri: 'u' }, vulnerability: { ...beta, fixAvailable: true } });
  expect(inBothShapes({ resourceUri: 'u', vulnerability: beta, discovered: { discovered: discovery } })).toEqual(both);
});

it('warns of scans that nothing reads', async () => {
  const events = [];
  const file = tempFile('c.json', { image: IMAGE, policy: NO_PRIVILEGE, scans });
  await loadSettings({ file }, ({ event }) => events.push(event));
  expect(events).toEqual(['config.unused']);
});

it.for([
  ['LOW', 0, 'allows it'],
  ['CRITICAL', 1, 'CVE-1 is critical'],
] as const)('judges a report with a %s finding, without any project', async ([severity, code, words]) => {
  const { sandbox } = await bench();
  const config = tempFile('c.json', { image: IMAGE, policy: NO_CRITICAL, endpoints: sandbox.endpoints });
  const report = tempFile('trivy.json', trivyReport([{ id: 'CVE-1', severity }]));
  const result = await runBootgate(['verify', '--config', config, '--scan', report]);
  expect(result).toMatchObject({ code, stdout: expect.stringContaining(words) });
  expect(await sandbox.requests()).toEqual([]);
});
