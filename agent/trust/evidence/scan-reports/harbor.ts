/** What Harbor's API sends for an artifact's vulnerabilities, or what a scanner's adapter sends to Harbor. */
import * as z from 'zod';
import { validate } from '../../../base/input/validate.ts';
import { isRecord } from '../../../base/json.ts';
import { SEVERITIES, type Severity } from '../../policy/evidence.ts';
import {
  digestsOf,
  findingId,
  listOf,
  optionalText,
  scanTime,
  severity,
  worstSeverity,
  type ReportReader,
} from './report.ts';

const MEDIA_TYPE =
  /^application\/vnd\.(?:security\.vulnerability\.report|scanner\.adapter\.vuln\.report\.harbor\+json)\b/;

const vulnerability = z.object({
  id: findingId,
  severity,
  package: optionalText,
  version: optionalText,
  fix_version: optionalText,
  artifact_digests: listOf(z.string()).optional(),
});

const report = z.object({
  generated_at: scanTime,
  artifact: z.object({ digest: optionalText }).nullish(),
  severity,
  vulnerabilities: listOf(vulnerability),
});

const isKeyed = (document: unknown): boolean =>
  isRecord(document) && Object.keys(document).some((key) => MEDIA_TYPE.test(key));

const rank = (level: Severity | undefined): number => SEVERITIES.indexOf(level ?? 'MINIMAL');

export const harbor: ReportReader = {
  scanner: 'Harbor',
  howToGetDigest:
    "Harbor's API names the digest only in findings. Add the one that you asked it about: " +
    `jq --arg digest sha256:... '.[] + {artifact: {$digest}}'`,
  recognises: (document) =>
    isKeyed(document) ||
    ('vulnerabilities' in document && ['generated_at', 'scanner', 'artifact'].some((key) => key in document)),
  read(document) {
    const parts = isKeyed(document.value)
      ? Object.values(validate(z.record(z.string(), report), document))
      : [validate(report, document)];
    const listed = parts.flatMap(({ vulnerabilities }) => vulnerabilities);
    const findings = listed.map((found) => ({
      id: found.id,
      severity: found.severity,
      isFixable: found.fix_version !== undefined,
      packageName: found.package,
      version: found.version,
      fixedVersion: found.fix_version,
    }));
    const stated = digestsOf(parts.map(({ artifact }) => artifact?.digest));
    const worst = rank(worstSeverity(findings));
    const missing = parts.find((part) => rank(part.severity) > worst)?.severity;
    return {
      digests: stated.length > 0 ? stated : digestsOf(listed.flatMap((found) => found.artifact_digests ?? [])),
      scannedAt: parts[0]?.generated_at,
      unfinished: missing && { state: 'cut', why: `its severity is ${missing}, and it lists no such finding` },
      findings,
    };
  },
};
