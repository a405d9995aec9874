/** Gives an occurrence the field names of both v1beta1, which Rode's policies read, and v1, whichever it came in. */
import { isRecord } from '../../../base/json.ts';
import { SEVERITIES, type UntrustedOccurrence } from '../evidence.ts';

type Fields = Readonly<Record<string, unknown>>;

const fieldsOf = (value: unknown): Fields => (isRecord(value) ? value : {});

export function inBothShapes(occurrence: UntrustedOccurrence): Fields {
  const { resource, resourceUri, attestation, deployment } = occurrence;
  /** v1beta1 wraps most details in one more map. */
  const wrapped = (v1: string, beta: string): Fields => {
    const details = fieldsOf(occurrence[beta])[beta] ?? occurrence[beta] ?? occurrence[v1];
    return details ? { [v1]: details, [beta]: { ...(v1 === beta && fieldsOf(details)), [beta]: details } } : {};
  };
  const vulnerability = occurrence['vulnerability'] ?? occurrence['vulnerabilityDetails'];
  return {
    ...occurrence,
    resource: { uri: resourceUri, ...fieldsOf(resource) },
    ...wrapped('discovery', 'discovered'),
    ...wrapped('image', 'derivedImage'),
    ...wrapped('package', 'installation'),
    ...(isRecord(deployment) && wrapped('deployment', 'deployment')),
    ...(isRecord(attestation) && {
      attestation: { attestation: { genericSignedAttestation: attestation }, ...attestation },
    }),
    ...(isRecord(vulnerability) && { vulnerability: toVulnerability(vulnerability) }),
  };
}

/** Writers set one severity or the other, and a policy that reads the unset one would find nothing. */
function toVulnerability(vulnerability: Fields): Fields {
  const { severity, effectiveSeverity, packageIssue, fixAvailable } = vulnerability;
  const issues = Array.isArray(packageIssue) ? packageIssue.map(fieldsOf).map(toPackageIssue) : [];
  const worst = SEVERITIES.findLast((level) => issues.some((issue) => issue['effectiveSeverity'] === level));
  const firstSet = (...given: unknown[]): unknown =>
    given.find((each) => Boolean(each) && each !== 'SEVERITY_UNSPECIFIED') ?? worst ?? 'SEVERITY_UNSPECIFIED';
  return {
    ...vulnerability,
    severity: firstSet(severity, effectiveSeverity),
    effectiveSeverity: firstSet(effectiveSeverity, severity),
    fixAvailable: fixAvailable === true || issues.some((issue) => issue['fixAvailable']),
    packageIssue: issues,
  };
}

function toPackageIssue(issue: Fields): Fields {
  const side = (which: 'affected' | 'fixed'): Fields => {
    const location = fieldsOf(issue[`${which}Location`]);
    const cpeUri = issue[`${which}CpeUri`] ?? location['cpeUri'];
    const name = issue[`${which}Package`] ?? location['package'];
    const version = issue[`${which}Version`] ?? location['version'];
    if ((cpeUri ?? name ?? version) === undefined) return {};
    return {
      [`${which}CpeUri`]: cpeUri,
      [`${which}Package`]: name,
      [`${which}Version`]: version,
      [`${which}Location`]: { cpeUri, package: name, version },
    };
  };
  const both = { ...issue, ...side('affected'), ...side('fixed') };
  const { kind, name } = fieldsOf(both['fixedVersion']);
  const hasFix = kind === 'NORMAL' || (kind !== 'MAXIMUM' && Boolean(name));
  return { ...both, fixAvailable: issue['fixAvailable'] === true || hasFix };
}
