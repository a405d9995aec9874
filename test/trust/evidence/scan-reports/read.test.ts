import { truncateSync } from 'node:fs';
import { describe, expect, it } from 'vitest';
import { SCAN_REPORT } from '../../../../agent/base/limits.ts';
import { parseReport, readReport } from '../../../../agent/trust/evidence/scan-reports/read.ts';
import { tempFile } from '../../../support/fixtures.ts';
import { DIGEST, digestOf } from '../../../support/index.ts';
import * as reports from '../../../support/scan-reports.ts';

const read = (document: unknown) => parseReport(JSON.stringify(document), 'scan.json');
const HIGH = [{ id: 'CVE-1', severity: 'High', fix: '1.1' }];

describe.each(Object.entries(reports.REPORTS))('%s', (name, write) => {
  it('gives the digest, and each finding with its package and fix', () => {
    const { digests, findings, unfinished } = read(write([...HIGH, { id: 'CVE-2', severity: 'low' }]));
    const [fixed, unfixed] = name === 'ECR basic' ? [] : [true, false];
    expect([digests, unfinished]).toEqual([[DIGEST], undefined]);
    expect(findings.map((each) => [each.id, each.severity, each.isFixable, each.packageName])).toEqual([
      ['CVE-1', 'HIGH', fixed, 'libssl'],
      ['CVE-2', 'LOW', unfixed, 'libssl'],
    ]);
  });

  it('never takes a severity that it does not know for a mild one', () => {
    const words = ['Negligible', 'INFORMATIONAL', 'Unknown', 'UNDEFINED', 'UNTRIAGED', 'None', 'Defcon1', ''];
    const { findings } = read(write(words.map((severity) => ({ id: 'CVE-1', severity }))));
    expect(findings.map(({ severity }) => severity ?? '?').join(' ')).toBe('MINIMAL MINIMAL ? ? ? ? ? ?');
  });

  it('is refused wherever its text is cut', () => {
    const text = JSON.stringify(write(HIGH));
    for (let end = 1; end < text.length; end++) expect(() => parseReport(text.slice(0, end), 'f')).toThrow('cut short');
  });

  it('is refused for a finding without an id', () => {
    expect(() => read(write([{ id: '', severity: 'LOW' }]))).toThrow(/^scan\.json, a report of .*\[0\].*it is empty/);
  });
});

const ecr = reports.ecrBasicReport([]);
const trivy = reports.trivyReport([]);
const withStatus = (status: string) => ({ ...ecr, imageScanStatus: { status } });

it.each<[string, object, string | undefined]>([
  ['ECR in progress', withStatus('IN_PROGRESS'), 'running'],
  ['ECR pending', withStatus('PENDING'), 'running'],
  ['ECR active without results', { ...withStatus('ACTIVE'), imageScanFindings: {} }, 'running'],
  ...['FAILED', 'UNSUPPORTED_IMAGE', 'SCAN_ELIGIBILITY_EXPIRED', 'FINDINGS_UNAVAILABLE', 'NEW'].map(
    (status): [string, object, string] => [`ECR ${status}`, withStatus(status), 'failed'],
  ),
  ["ECR's first page", { ...ecr, nextToken: 'a' }, 'cut'],
  ['ECR under --max-items', { ...ecr, NextToken: 'a' }, 'cut'],
  ["ECR's last page", { ...ecr, imageScanFindings: { findings: [], findingSeverityCounts: { HIGH: 1 } } }, 'cut'],
  ['ECR complete without results', { ...ecr, imageScanFindings: undefined }, 'cut'],
  ['Trivy for secrets alone', { ...trivy, Results: [{ Class: 'secret' }] }, 'failed'],
  ['Trivy on a system that it does not support', { ...trivy, Results: undefined }, 'failed'],
  ["Trivy on such a system's libraries alone", { ...trivy, Results: [{ Class: 'lang-pkgs' }] }, 'failed'],
  ['Trivy on a program without a system', { SchemaVersion: 2, Results: [{ Class: 'lang-pkgs' }] }, undefined],
  ['Trivy on an image without any package', { SchemaVersion: 2, Metadata: {} }, undefined],
  ['Grype without a database', { matches: [], descriptor: { db: { status: { valid: false } } } }, 'failed'],
  ["Harbor's summary of what is not listed", { ...reports.harborAdapterReport([]), severity: 'High' }, 'cut'],
  ['Harbor clean', { ...reports.harborAdapterReport([]), severity: 'None', vulnerabilities: null }, undefined],
])('knows whether the scan has finished: %s', (_name, document, state) => {
  expect(read(document).unfinished?.state).toBe(state);
});

it.each([
  ["Trivy's ImageID", { ...trivy, Metadata: { ImageID: DIGEST } }],
  ["Grype's manifestDigest", { matches: [], source: { target: { manifestDigest: DIGEST, userInput: `a@${DIGEST}` } } }],
  ['a folder that Grype scanned', { matches: [], source: { type: 'directory', target: `/a@${DIGEST}` } }],
  ["a clean report of Harbor's API", reports.harborApiReport([])],
])('binds nothing by %s', (_name, document) => {
  expect(read(document).digests).toEqual([]);
});

it("takes Harbor's own word for the artifact over that of a finding", () => {
  const [report] = Object.values(reports.harborApiReport(HIGH));
  expect(read({ ...report, artifact: { digest: digestOf('other') } }).digests).toEqual([digestOf('other')]);
});

it('drops what ECR has closed, and holds a partial fix to both limits', () => {
  const report = reports.ecrEnhancedReport([...HIGH, ...HIGH, ...HIGH]);
  const [closed, suppressed, partial] = report.imageScanFindings.enhancedFindings;
  [closed.status, suppressed.status, partial.fixAvailable] = ['CLOSED', 'SUPPRESSED', 'PARTIAL'];
  expect(read(report).findings.map(({ isFixable }) => isFixable)).toEqual([true, undefined]);
});

it.each([
  ['', 'is empty'],
  ['{}', 'which Harbor sends for an image without a scan'],
  ['[]', 'no report that bootgate knows'],
  ['{"bomFormat":"CycloneDX","vulnerabilities":[]}', 'no report that bootgate knows'],
  ['{"errors":[{"code":"UNAUTHORIZED"}]}', 'no report that bootgate knows'],
  ['{"SchemaVersion":3}', 'SchemaVersion: expected one of 2'],
  ['{"SchemaVersion":2,"matches":[]}', 'mixes reports of Trivy and Grype'],
  ['{"imageScanFindings":{"findings":[]}}', 'imageScanStatus: this is required'],
  ['{"application/vnd.security.vulnerability.report; version=1.1":{"scan_status":"Error"}}', 'this is required'],
  ['INFO Need to update DB\n{}', "Keep the scanner's log out of it"],
])('refuses %j', (text, message) => {
  expect(() => parseReport(text, 'scan.json')).toThrow(message);
});

it("reads what PowerShell's > saves", async () => {
  const bytes = Buffer.from(`\uFEFF${JSON.stringify(reports.trivyReport(HIGH), null, 2)}\r\n`, 'utf16le');
  expect((await readReport(tempFile('scan.json', bytes))).findings).toHaveLength(1);
});

it('refuses a file past the limit without reading it', async () => {
  const path = tempFile('scan.json', '');
  truncateSync(path, SCAN_REPORT.bytes + 1);
  const before = process.resourceUsage().maxRSS;
  await expect(readReport(path)).rejects.toThrow('larger than the limit of 268435456 bytes');
  expect(process.resourceUsage().maxRSS - before).toBeLessThan(50_000);
});

it('refuses more findings than the limit, before it looks at any', () => {
  const matches = Array.from({ length: SCAN_REPORT.findings + 1 }, () => 0);
  expect(() => read({ matches })).toThrow(/: matches: there are more findings than the limit of 250000\.$/);
});
