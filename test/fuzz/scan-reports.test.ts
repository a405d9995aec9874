import fc from 'fast-check';
import { expect } from 'vitest';
import { parsePinnedImage } from '../../agent/base/image-names/reference.ts';
import { NOTE_NAME } from '../../agent/base/input/resource-names.ts';
import { parseReport } from '../../agent/trust/evidence/scan-reports/read.ts';
import { groupByNote, toDiscovery, toVulnerability } from '../../agent/trust/evidence/scan-reports/to-occurrences.ts';
import { readScan } from '../../agent/trust/evidence/scans.ts';
import type { Finding } from '../../agent/trust/policy/evidence.ts';
import { DIGEST, IMAGE } from '../support/index.ts';
import { REPORTS } from '../support/scan-reports.ts';
import { damagedDocument, damagedText, property, unlessRefused } from './fuzzing.ts';

const FOUND = [
  { id: 'CVE-1', severity: 'CRITICAL', fix: '2' },
  { id: 'CVE-1', severity: 'CRITICAL', name: 'zlib' },
];
const samples = Object.values(REPORTS).map((write) => write(FOUND));
const texts = fc.oneof(
  damagedDocument(samples).map((document) => JSON.stringify(document)),
  damagedText(samples.map((document) => JSON.stringify(document))),
  fc.json(),
);

const filing = { image: parsePinnedImage(IMAGE), project: 'projects/p', isV1beta1: false };
const gistOf = (findings: readonly Finding[]) =>
  new Set(findings.map(({ id, severity, isFixable, aliases }) => JSON.stringify([id, severity, isFixable, aliases])));

property('a damaged report is refused, or is stored under valid names and read back the same', texts, async (text) => {
  const report = await unlessRefused(() => parseReport(text, 'scan.json'));
  if (report === undefined) return;
  for (const digest of report.digests) expect(text).toContain(digest.slice(-8));
  const findings = Array.from(groupByNote(report.findings), (group) => toVulnerability(group, report.scanner, filing));
  const items = [toDiscovery(report, 'finished', filing, new Date()), ...findings];
  for (const { noteName } of items) expect(noteName).toMatch(NOTE_NAME);
  const read = await readScan(() => Promise.resolve({ items }), { project: filing.project, digest: DIGEST });
  expect([read.incomplete, gistOf(read.items)]).toEqual([undefined, gistOf(report.findings)]);
});

property(
  'no spelling of a severity but its own makes a finding mild',
  fc.tuple(fc.constantFrom(...Object.values(REPORTS)), damagedText(['CRITICAL', 'High', 'Unknown'])),
  ([write, severity]) => {
    const { findings } = parseReport(JSON.stringify(write([{ id: 'CVE-1', severity }])), 'scan.json');
    expect([undefined, severity.trim().toUpperCase()]).toContain(findings[0].severity);
  },
);
