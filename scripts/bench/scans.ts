/** `verify --scan` on reports of growing size, and on one past the limit. */
import { statSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { SCAN_REPORT } from '../../agent/base/limits.ts';
import { startSandbox } from '../../test/sandbox/index.ts';
import { IMAGE } from '../../test/support/index.ts';
import { isInstalled } from '../../test/support/run.ts';
import { manyFindings, trivyReport } from '../../test/support/scan-reports.ts';
import { costOf, dropFromCache, EXECUTABLE, medianCost, printTable, scratchFolder, type Cost } from './figures.ts';

const ROUNDS = 5;
const COUNTS = [0, 500, 5000, 25_000, 50_000, 100_000];
const COUNT_FOR_REGO = 50_000;
const NO_CRITICAL = `package scans
violation[{"msg": "critical"}] { input.occurrences[_].vulnerability.severity == "CRITICAL" }
`;

/** With these, a finding takes about 2 KB, as in a real report. */
const PROSE = {
  Description: 'A flaw was found in a library. '.repeat(15),
  References: Array.from({ length: 18 }, (_, index) => `https://advisories.example/security/${index}/advisory`),
};

const vulnerabilityCheck = {
  containerAnalysisVulnerabilityProjects: ['projects/demo-project'],
  maximumFixableSeverity: 'LOW',
  maximumUnfixableSeverity: 'LOW',
};

async function medianOf(command: readonly string[], env: Record<string, string>): Promise<Cost> {
  const costs: Cost[] = [];
  while (costs.length < ROUNDS) costs.push(await costOf(command, env));
  return medianCost(costs);
}

export async function measureScans(): Promise<void> {
  dropFromCache(EXECUTABLE);
  const sandbox = await startSandbox();
  const policy = { gkePolicy: { checkSets: [{ checks: [{ vulnerabilityCheck }] }] } };
  await sandbox.setMetadata({
    'bootgate-config': JSON.stringify({ image: IMAGE, policy, endpoints: sandbox.endpoints }),
  });
  const path = join(scratchFolder(), 'scan.json');
  const verify = [EXECUTABLE, 'verify', '--scan', path];
  const parse = [process.execPath, '-e', 'JSON.parse(fs.readFileSync(process.argv[1], "utf8"))', path];

  const rows: (string | number)[][] = [];
  for (const count of COUNTS) {
    const report = trivyReport(manyFindings(count));
    for (const found of report.Results[0]?.Vulnerabilities ?? []) Object.assign(found, PROSE);
    writeFileSync(path, JSON.stringify(report, null, 2));
    const [own, baseline] = [await medianOf(verify, sandbox.env), await medianOf(parse, {})];
    rows.push([count, statSync(path).size / 1e6, own.ms, own.megabytes, baseline.ms, baseline.megabytes]);
    if (count !== COUNT_FOR_REGO || !isInstalled('opa')) continue;
    const config = join(scratchFolder(), 'rego.json');
    writeFileSync(config, JSON.stringify({ image: IMAGE, policy: NO_CRITICAL, endpoints: sandbox.endpoints }));
    const rego = await medianOf([...verify, '--config', config], { ...sandbox.env, PATH: process.env['PATH'] ?? '' });
    rows.push(['The same, by Rego', '', rego.ms, rego.megabytes, '', '']);
  }
  truncateSync(path, SCAN_REPORT.bytes + 1);
  const refusal = await medianOf(
    ['sh', '-c', '"$@" 2>&1 | grep -q "larger than the limit"', 'sh', ...verify],
    sandbox.env,
  );
  rows.push(['Refused', statSync(path).size / 1e6, refusal.ms, refusal.megabytes, '', '']);
  await sandbox.close();
  printTable(['Findings', 'Report (MB)', 'Time (ms)', 'Peak (MB)', '`JSON.parse` (ms)', '`JSON.parse` (MB)'], rows);
}
