/** `aws ecr describe-image-scan-findings`, of basic and of enhanced scanning. */
import * as z from 'zod';
import { validate } from '../../../base/input/validate.ts';
import { quote } from '../../../base/text.ts';
import {
  digestsOf,
  findingId,
  listOf,
  optionalText,
  scanTime,
  severity,
  type ReportedFinding,
  type ReportReader,
  type Unfinished,
} from './report.ts';

const basic = z.object({
  name: findingId,
  severity,
  attributes: listOf(z.object({ key: z.string(), value: optionalText })).optional(),
});

const vulnerablePackage = z.object({ name: optionalText, version: optionalText, fixedInVersion: optionalText });
const enhanced = z.object({
  severity,
  status: optionalText,
  fixAvailable: optionalText,
  packageVulnerabilityDetails: z.object({
    vulnerabilityId: findingId,
    relatedVulnerabilities: listOf(z.string()).optional(),
    vulnerablePackages: listOf(vulnerablePackage).optional(),
  }),
});

const report = z.object({
  imageId: z.object({ imageDigest: optionalText }).nullish(),
  imageScanStatus: z.object({ status: z.string(), description: optionalText }),
  imageScanFindings: z
    .object({
      imageScanCompletedAt: scanTime,
      findingSeverityCounts: z.record(z.string(), z.int().nonnegative()).nullish(),
      findings: listOf(basic).optional(),
      enhancedFindings: listOf(enhanced).optional(),
    })
    .nullish(),
  // The API's spelling, and that of the CLI under --max-items.
  nextToken: optionalText,
  NextToken: optionalText,
});

export const ecr: ReportReader = {
  scanner: 'Amazon ECR',
  howToGetDigest: 'Save the whole output of aws ecr describe-image-scan-findings, without --query.',
  recognises: (document) => 'imageScanStatus' in document || 'imageScanFindings' in document,
  read(document) {
    const whole = validate(report, document);
    const { imageScanCompletedAt, findings = [], enhancedFindings = [] } = whole.imageScanFindings ?? {};
    return {
      digests: digestsOf([whole.imageId?.imageDigest]),
      scannedAt: imageScanCompletedAt,
      unfinished: whyUnfinished(whole),
      findings: [
        ...findings.map(fromBasic),
        ...enhancedFindings.filter(({ status }) => status !== 'CLOSED').flatMap(fromEnhanced),
      ],
    };
  },
};

function whyUnfinished(whole: z.output<typeof report>): Unfinished | undefined {
  const { status, description } = whole.imageScanStatus;
  const why = `its status is ${quote(status)}${description === undefined ? '' : `, ${quote(description)}`}`;
  if (['IN_PROGRESS', 'PENDING'].includes(status)) return { state: 'running', why };
  if (!['COMPLETE', 'ACTIVE'].includes(status)) return { state: 'failed', why };
  if (whole.nextToken ?? whole.NextToken) return { state: 'cut', why: 'it has a nextToken, so more pages follow' };

  const { imageScanCompletedAt, findingSeverityCounts, findings, enhancedFindings } = whole.imageScanFindings ?? {};
  // ACTIVE only says that the image is watched.
  if ((imageScanCompletedAt ?? findings ?? enhancedFindings) === undefined) {
    return { state: status === 'ACTIVE' ? 'running' : 'cut', why: 'it has no results' };
  }
  const counted = Object.values(findingSeverityCounts ?? {}).reduce((sum, count) => sum + count, 0);
  const listed = (findings?.length ?? 0) + (enhancedFindings?.length ?? 0);
  return counted > listed ? { state: 'cut', why: `it counts ${counted} findings, and lists ${listed}` } : undefined;
}

/** Basic scanning does not say whether there is a fix. */
function fromBasic(found: z.output<typeof basic>): ReportedFinding {
  const attribute = (name: string): string | undefined => found.attributes?.find(({ key }) => key === name)?.value;
  return {
    id: found.name,
    severity: found.severity,
    packageName: attribute('package_name'),
    version: attribute('package_version'),
  };
}

function fromEnhanced(found: z.output<typeof enhanced>): ReportedFinding[] {
  const { vulnerabilityId: id, relatedVulnerabilities, vulnerablePackages } = found.packageVulnerabilityDetails;
  const common = {
    id,
    severity: found.severity,
    // PARTIAL is some packages with a fix and some without, so both limits apply.
    isFixable: found.fixAvailable === 'YES' || (found.fixAvailable === 'NO' ? false : undefined),
    // For a CVE, these are the advisories that cover it.
    aliases: relatedVulnerabilities?.length && !id.startsWith('CVE-') ? relatedVulnerabilities : undefined,
  };
  if (!vulnerablePackages?.length) return [common];
  return vulnerablePackages.map(({ name, version, fixedInVersion }) => ({
    ...common,
    packageName: name,
    version,
    fixedVersion: fixedInVersion === 'NotAvailable' ? undefined : fixedInVersion,
  }));
}
