/** `grype --output json` */
import * as z from 'zod';
import { validate } from '../../../base/input/validate.ts';
import { isRecord } from '../../../base/json.ts';
import {
  architectureOf,
  digestsOf,
  findingId,
  listOf,
  optionalText,
  scanTime,
  severity,
  type ReportedFinding,
  type ReportReader,
} from './report.ts';

const match = z.object({
  vulnerability: z.object({
    id: findingId,
    severity,
    fix: z.object({ state: optionalText, versions: listOf(z.string()).optional() }).nullish(),
  }),
  relatedVulnerabilities: listOf(z.object({ id: findingId })).optional(),
  artifact: z.object({ name: optionalText, version: optionalText }).nullish(),
});

// manifestDigest is made up on the spot for an image that came through Docker, so it binds nothing.
const image = z.object({ repoDigests: listOf(z.string()).optional(), os: optionalText, architecture: optionalText });
const health = z.object({ error: z.unknown().optional(), valid: z.boolean().optional() });

const report = z.object({
  matches: listOf(match),
  // The target of a folder or a file is its path.
  source: z.object({ target: z.preprocess((target) => (isRecord(target) ? target : {}), image) }).nullish(),
  descriptor: z.object({ timestamp: scanTime, db: health.extend({ status: health.nullish() }).nullish() }).nullish(),
});

export const grype: ReportReader = {
  scanner: 'Grype',
  howToGetDigest: 'Push the image, and scan it in its registry: grype --output json registry:REPOSITORY@sha256:...',
  recognises: (document) => 'matches' in document,
  read(document) {
    const { matches, source, descriptor } = validate(report, document);
    const isBroken = [descriptor?.db, descriptor?.db?.status].some((db) => Boolean(db?.error) || db?.valid === false);
    return {
      digests: digestsOf(source?.target.repoDigests),
      architecture: architectureOf(source?.target.os, source?.target.architecture),
      scannedAt: descriptor?.timestamp,
      unfinished: isBroken ? { state: 'failed', why: "Grype's database was not valid" } : undefined,
      findings: matches.map(toFinding),
    };
  },
};

function toFinding({ vulnerability, relatedVulnerabilities = [], artifact }: z.output<typeof match>): ReportedFinding {
  const { id, fix } = vulnerability;
  const isFixable = fix?.state?.toLowerCase() === 'fixed';
  const aliases = relatedVulnerabilities.map((related) => related.id).filter((other) => other !== id);
  return {
    id,
    severity: vulnerability.severity,
    isFixable,
    aliases: aliases.length > 0 ? aliases : undefined,
    packageName: artifact?.name,
    version: artifact?.version,
    fixedVersion: (isFixable && fix?.versions?.join(', ')) || undefined,
  };
}
