/** Rewrites v1beta1 and v1alpha1 occurrences in the shape of v1, so that there is one reader for each kind. */
import { isRecord } from '../../base/json.ts';
import type { Occurrence } from '../occurrence-pages.ts';

function at(value: unknown, ...path: string[]): unknown {
  return path.reduce((parent, key) => (isRecord(parent) ? parent[key] : undefined), value);
}

export function toV1(occurrence: Occurrence): Occurrence {
  const attestation = at(occurrence, 'attestation', 'attestation') ?? occurrence['attestation'];
  const vulnerability = occurrence['vulnerability'] ?? occurrence['vulnerabilityDetails'];
  const discovery = at(occurrence, 'discovered', 'discovered') ?? occurrence['discovered'] ?? occurrence['discovery'];
  const { name, noteName, createTime, envelope } = occurrence;
  const common = {
    name,
    noteName,
    createTime,
    envelope,
    resourceUri: at(occurrence, 'resource', 'uri') ?? occurrence['resourceUrl'] ?? occurrence['resourceUri'],
  };
  // Grafeas stores the kind as the client sent it, if at all, so the content decides.
  if (vulnerability) return { ...common, kind: 'VULNERABILITY', vulnerability: toVulnerability(vulnerability) };
  if (discovery) return { ...common, kind: 'DISCOVERY', discovery };
  if (attestation) return { ...common, kind: 'ATTESTATION', attestation: toAttestation(attestation) };
  return { ...common, kind: occurrence['build'] ? 'BUILD' : occurrence['kind'] };
}

function toAttestation(attestation: unknown): unknown {
  const signature = at(attestation, 'pgpSignedAttestation', 'signature');
  if (typeof signature !== 'string') return at(attestation, 'genericSignedAttestation') ?? attestation;
  // The API holds the armored text itself. The first tutorial wrapped it in base64, as v1 does.
  const base64 = signature.includes('-----BEGIN PGP') ? Buffer.from(signature).toString('base64') : signature;
  return { signatures: [{ publicKeyId: at(attestation, 'pgpSignedAttestation', 'pgpKeyId'), signature: base64 }] };
}

function toVulnerability(vulnerability: unknown): unknown {
  const issues = at(vulnerability, 'packageIssue');
  const effective = at(vulnerability, 'effectiveSeverity');
  // Grafeas computes no effective severity, and many scanners write only the plain one.
  const isSet = Boolean(effective) && effective !== 'SEVERITY_UNSPECIFIED';
  return {
    effectiveSeverity: isSet ? effective : at(vulnerability, 'severity'),
    fixAvailable: at(vulnerability, 'fixAvailable'),
    packageIssue: (Array.isArray(issues) ? issues : []).map((issue: unknown) => ({
      effectiveSeverity: at(issue, 'effectiveSeverity'),
      fixAvailable: at(issue, 'fixAvailable'),
      fixedVersion: at(issue, 'fixedLocation', 'version') ?? at(issue, 'fixedVersion'),
    })),
  };
}
