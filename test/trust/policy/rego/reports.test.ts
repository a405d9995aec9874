// Policies that were written for Google's scanner, over a report that is given or collected.
import { beforeEach, describe, expect, it } from 'vitest';
import { ServiceAccount } from '../../../../agent/clients/metadata-server.ts';
import { decide } from '../../../../agent/connect/decide.ts';
import { GivenScans } from '../../../../agent/connect/given-scans.ts';
import { collect } from '../../../../agent/workstation/collect/collect.ts';
import { tempFile } from '../../../support/fixtures.ts';
import { IMAGE } from '../../../support/index.ts';
import { needsOpa, NO_CRITICAL } from '../../../support/opa.ts';
import { ecrBasicReport, manyFindings, trivyReport } from '../../../support/scan-reports.ts';
import { bench, load, PROJECTS } from '../bench.ts';

beforeEach(needsOpa);

const CRITICAL = [{ id: 'CVE-1', severity: 'CRITICAL' }];

const objecting = (body: string, words = '"bad"'): string =>
  `package a\nviolation[{"msg": ${words}}] { o := input.occurrences[_]; v := o.vulnerability; ${body} }\n`;

async function judge(how: 'given' | 'collected', policy: string, report: object): Promise<string> {
  const { sandbox } = await bench();
  const settings = { endpoints: sandbox.endpoints, policy, scans: { projects: PROJECTS } };
  const scan = tempFile('scan.json', report);
  if (how === 'collected') await collect(IMAGE, { scan, config: tempFile('vm.json', settings) });
  const scans = how === 'given' ? await GivenScans.read([scan], 'verifying') : undefined;
  const loaded = await load(settings);
  const { verdict, checks } = await decide(() => Promise.resolve(loaded), { scans, credentials: new ServiceAccount() });
  return `${verdict}: ${checks[0].message}`;
}

describe.for(['given', 'collected'] as const)('a %s report', (how) => {
  it("has the fields that a policy's message is made of", async () => {
    const fields = 'v.shortDescription, p.effectiveSeverity, p.affectedVersion.fullName, o.name, o.createTime';
    const policy = objecting('p := v.packageIssue[_]', `concat(" ", [${fields}])`);
    expect(await judge(how, policy, trivyReport(CRITICAL))).toMatch(/^denied: .*"CVE-1 CRITICAL 1.0 projects\//);
  });

  it.for(['v.cvssScore >= 9', 'v.packageIssue[_].packageType == "OS"'])(
    'does not pass %s for lack of it',
    async (body) => {
      expect(await judge(how, objecting(body), trivyReport(CRITICAL))).toMatch(/^undecided: .*does not supply/);
    },
  );

  it('needs no score if it is clean', async () => {
    expect(await judge(how, objecting('v.cvssScore >= 9'), trivyReport([]))).toMatch(/^admitted/);
  });

  it.for([
    ['v.fixAvailable', ecrBasicReport(CRITICAL), 'denied'],
    ['not v.fixAvailable', ecrBasicReport(CRITICAL), 'denied'],
    ['v.packageIssue[_].fixedLocation.version.kind == "NORMAL"', ecrBasicReport(CRITICAL), 'denied'],
    ['v.fixAvailable', ecrBasicReport([{ id: 'CVE-1', severity: 'LOW' }]), 'admitted'],
    ['v.fixAvailable', trivyReport(CRITICAL), 'admitted'],
  ] as const)('must pass %s either way, if it is silent on fixes (%#)', async ([body, report, verdict]) => {
    expect(await judge(how, objecting(`v.severity == "CRITICAL"; ${body}`), report)).toMatch(new RegExp(`^${verdict}`));
  });
});

it('finds one critical finding among 50,000', async () => {
  const report = trivyReport([...manyFindings(49_999), { id: 'CVE-1', severity: 'CRITICAL' }]);
  expect(await judge('given', NO_CRITICAL, report)).toMatch(/^denied: .*CVE-1 is critical/);
});
