/** Rewrites v1beta1 and v1alpha1 occurrences in the shape of v1, so that there is one reader for each kind. */
import { isRecord } from '../../base/json.ts';
import { kindOf } from '../occurrence-kinds.ts';
import type { Occurrence } from '../occurrence-pages.ts';

function at(value: unknown, ...path: string[]): unknown {
  return path.reduce((parent, key) => (isRecord(parent) ? parent[key] : undefined), value);
}

export function toV1(occurrence: Occurrence): Occurrence {
  const attestation = at(occurrence, 'attestation', 'attestation') ?? occurrence['attestation'];
  const vulnerability = occurrence['vulnerability'] ?? occurrence['vulnerabilityDetails'];
  const discovery = at(occurrence, 'discovered', 'discovered') ?? occurrence['discovered'] ?? occurrence['discovery'];
  const { name, noteName, createTime, updateTime, envelope, remediation } = occurrence;
  const common = {
    name,
    noteName,
    createTime,
    updateTime,
    envelope,
    remediation,
    resourceUri: at(occurrence, 'resource', 'uri') ?? occurrence['resourceUrl'] ?? occurrence['resourceUri'],
  };
  // Grafeas stores the kind as the client sent it, if at all, so the content decides.
  if (vulnerability) return { ...common, kind: 'VULNERABILITY', vulnerability: toVulnerability(vulnerability) };
  if (discovery) return { ...common, kind: 'DISCOVERY', discovery };
  if (attestation) return { ...common, kind: 'ATTESTATION', attestation: toAttestation(attestation) };
  return { ...common, kind: occurrence['build'] ? 'BUILD' : kindOf(occurrence) };
}

/** As it was sent, with v1's fields for its image and its kind. */
export function labelled(occurrence: Occurrence): Occurrence {
  const { resourceUri, kind } = toV1(occurrence);
  return { ...occurrence, resourceUri, kind };
}

function toAttestation(attestation: unknown): unknown {
  const signature = at(attestation, 'pgpSignedAttestation', 'signature');
  if (typeof signature !== 'string') return at(attestation, 'genericSignedAttestation') ?? attestation;
  // The API holds the armored text itself. The first tutorial wrapped it in base64, as v1 does.
  const base64 = signature.includes('-----BEGIN PGP') ? Buffer.from(signature).toString('base64') : signature;
  return { signatures: [{ publicKeyId: at(attestation, 'pgpSignedAttestation', 'pgpKeyId'), signature: base64 }] };
}

/** What has another shape keeps it, so that the reader sees that. */
function toVulnerability(vulnerability: unknown): unknown {
  if (!isRecord(vulnerability)) return vulnerability;
  const { effectiveSeverity, severity, fixAvailable, packageIssue } = vulnerability;
  // Grafeas computes no effective severity, and many scanners write only the plain one.
  const isSet = Boolean(effectiveSeverity) && effectiveSeverity !== 'SEVERITY_UNSPECIFIED';
  return {
    effectiveSeverity: isSet ? effectiveSeverity : severity,
    fixAvailable,
    packageIssue: Array.isArray(packageIssue) ? packageIssue.map(toPackageIssue) : packageIssue,
  };
}

function toPackageIssue(issue: unknown): unknown {
  if (!isRecord(issue)) return issue;
  const { effectiveSeverity, fixAvailable, fixedVersion } = issue;
  return { effectiveSeverity, fixAvailable, fixedVersion: at(issue, 'fixedLocation', 'version') ?? fixedVersion };
}
