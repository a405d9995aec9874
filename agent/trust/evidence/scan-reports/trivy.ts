/** `trivy image --format json` */
import * as z from 'zod';
import { validate } from '../../../base/input/validate.ts';
import {
  architectureOf,
  digestsOf,
  findingId,
  listOf,
  optionalText,
  scanTime,
  severity,
  type ReportReader,
  type Unfinished,
} from './report.ts';

const vulnerability = z.object({
  VulnerabilityID: findingId,
  Severity: severity,
  PkgName: optionalText,
  InstalledVersion: optionalText,
  FixedVersion: optionalText,
});

const report = z.object({
  SchemaVersion: z.literal(2),
  CreatedAt: scanTime,
  Metadata: z
    .object({
      OS: z.object({ Family: optionalText }).nullish(),
      // ImageID is the digest of the image's configuration, which no VM is given.
      RepoDigests: listOf(z.string()).optional(),
      ImageConfig: z.object({ os: optionalText, architecture: optionalText }).nullish(),
    })
    .optional(),
  Results: listOf(z.object({ Class: optionalText, Vulnerabilities: listOf(vulnerability).optional() })).optional(),
});

const OTHER_CLASSES: readonly unknown[] = ['secret', 'config', 'license', 'license-file'];

const NO_PACKAGES: Unfinished = {
  state: 'failed',
  why: "Trivy examined no packages of the image's system: it does not support that system, or was told to leave it out",
};

export const trivy: ReportReader = {
  scanner: 'Trivy',
  howToGetDigest: 'Push the image, and scan it in its registry: trivy image --format json REPOSITORY@sha256:...',
  recognises: (document) => 'SchemaVersion' in document,
  read(document) {
    const { CreatedAt, Metadata, Results } = validate(report, document);
    // Even a clean system has a result. Only an image in which Trivy knows nothing at all has none.
    const hasSystem = ![undefined, 'none'].includes(Metadata?.OS?.Family);
    // For a system that Trivy does not support, it still reports the application's libraries.
    const others = hasSystem ? [...OTHER_CLASSES, 'lang-pkgs'] : OTHER_CLASSES;
    const hasNoPackages = Results?.length
      ? Results.every(({ Class }) => others.includes(Class))
      : Results === undefined && hasSystem;
    return {
      digests: digestsOf(Metadata?.RepoDigests),
      architecture: architectureOf(Metadata?.ImageConfig?.os, Metadata?.ImageConfig?.architecture),
      scannedAt: CreatedAt,
      unfinished: hasNoPackages ? NO_PACKAGES : undefined,
      findings: (Results ?? [])
        .flatMap(({ Vulnerabilities = [] }) => Vulnerabilities)
        .map((found) => ({
          id: found.VulnerabilityID,
          severity: found.Severity,
          isFixable: found.FixedVersion !== undefined,
          packageName: found.PkgName,
          version: found.InstalledVersion,
          fixedVersion: found.FixedVersion,
        })),
    };
  },
};
