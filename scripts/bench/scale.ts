/** `verify` at the usual size, and with 10 and 100 times the attestors, occurrences or vulnerabilities. */
import { PROJECT, startSandbox, type Sandbox } from '../../test/sandbox/index.ts';
import { attest, createAttestor, forge, IMAGE } from '../../test/support/index.ts';
import { costOf, dropFromCache, EXECUTABLE, medianCost, printTable, type Cost } from './figures.ts';

interface Size {
  readonly attestors: number;
  /** For each attestor. All but the last are forgeries, so every one is verified. */
  readonly occurrences: number;
  readonly vulnerabilities: number;
}

const USUAL: Size = { attestors: 2, occurrences: 5, vulnerabilities: 200 };
const ROUNDS = 7;

async function addScan(sandbox: Sandbox, findings: number): Promise<object> {
  const about = { resourceUri: `https://${IMAGE}` };
  const discovery = { analysisStatus: 'FINISHED_SUCCESS', continuousAnalysis: 'ACTIVE' };
  await sandbox.addOccurrence({
    ...about,
    kind: 'DISCOVERY',
    noteName: 'projects/goog-analysis/notes/PACKAGE_VULNERABILITY',
    discovery,
  });
  for (let number = 0; number < findings; number++) {
    const packageIssue = [{ affectedPackage: `package-${number}`, affectedVersion: { name: '1.0', kind: 'NORMAL' } }];
    const vulnerability = { effectiveSeverity: 'LOW', longDescription: 'Described. '.repeat(60), packageIssue };
    const noteName = `projects/goog-vulnz/notes/CVE-2026-${number}`;
    await sandbox.addOccurrence({ ...about, kind: 'VULNERABILITY', noteName, vulnerability });
  }
  const vulnerabilityCheck = {
    maximumFixableSeverity: 'MEDIUM',
    maximumUnfixableSeverity: 'MEDIUM',
    containerAnalysisVulnerabilityProjects: [`projects/${PROJECT}`],
  };
  return { gkePolicy: { checkSets: [{ checks: [{ vulnerabilityCheck }] }] } };
}

async function costAt(size: Size): Promise<Cost> {
  const sandbox = await startSandbox();
  const attestors: string[] = [];
  while (attestors.length < size.attestors) {
    const attestor = await createAttestor(sandbox, `attestor-${attestors.length}`);
    for (let count = 1; count < size.occurrences; count++) await forge(sandbox, attestor, IMAGE);
    await attest(sandbox, attestor, IMAGE);
    attestors.push(attestor.name);
  }
  const config = {
    image: IMAGE,
    attestors,
    policy: await addScan(sandbox, size.vulnerabilities),
    endpoints: sandbox.endpoints,
  };
  await sandbox.setMetadata({ 'bootgate-config': JSON.stringify(config) });
  const costs: Cost[] = [];
  while (costs.length < ROUNDS) costs.push(await costOf([EXECUTABLE, 'verify'], sandbox.env));
  await sandbox.close();
  return medianCost(costs);
}

export async function measureScale(): Promise<void> {
  dropFromCache(EXECUTABLE);
  const { attestors, occurrences, vulnerabilities } = USUAL;
  const sizes: Size[] = [
    USUAL,
    { attestors: attestors * 10, occurrences: occurrences * 10, vulnerabilities: vulnerabilities * 10 },
    { ...USUAL, attestors: attestors * 100 },
    { ...USUAL, occurrences: occurrences * 100 },
    { ...USUAL, vulnerabilities: vulnerabilities * 100 },
  ];
  const rows: number[][] = [];
  for (const size of sizes) {
    const { ms, megabytes } = await costAt(size);
    rows.push([...Object.values<number>({ ...size }), ms, megabytes]);
  }
  printTable(['Attestors', 'Occurrences of each', 'Vulnerabilities', 'Time (ms)', 'Peak (MB)'], rows);
}
