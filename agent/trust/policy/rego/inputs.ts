/**
 * The fields that a policy may read under each contract. One that is listed may still be absent, but only where its
 * absence is the truth: a VM's Pod has no `hostPID` because no container shares the host's processes.
 */
import type { Contract } from './program.ts';

export type Shape =
  /** Anything, at any depth. */
  | { readonly kind: 'any' }
  /** A field of another kind of resource. It is never there, as in a cluster's Pod. */
  | { readonly kind: 'absent' }
  | { readonly kind: 'fixed'; readonly value: string }
  | { readonly kind: 'list'; readonly item: Shape }
  /** `isPartial` if its original has a field that bootgate leaves out, although its absence is not the truth. */
  | { readonly kind: 'map'; readonly fields: ReadonlyMap<string, Shape>; readonly isPartial?: boolean };

const ANY: Shape = { kind: 'any' };
const ABSENT: Shape = { kind: 'absent' };
const fixed = (value: string): Shape => ({ kind: 'fixed', value });
const list = (item: Shape): Shape => ({ kind: 'list', item });

/** `plain` names the fields that may hold anything. */
function map(plain: string, others: Readonly<Record<string, Shape>> = {}): Extract<Shape, { kind: 'map' }> {
  const names = plain.match(/\S+/g) ?? [];
  return { kind: 'map', fields: new Map([...names.map((name) => [name, ANY] as const), ...Object.entries(others)]) };
}

function absent(names: string): Record<string, Shape> {
  return Object.fromEntries(names.split(' ').map((name) => [name, ABSENT]));
}

const container = map(
  `name image imagePullPolicy command args workingDir ports env envFrom resources resizePolicy restartPolicy
  volumeMounts volumeDevices livenessProbe readinessProbe startupProbe lifecycle terminationMessagePath
  terminationMessagePolicy stdin stdinOnce tty`,
  {
    securityContext: map(
      `privileged allowPrivilegeEscalation capabilities readOnlyRootFilesystem runAsUser runAsGroup runAsNonRoot
      seccompProfile appArmorProfile seLinuxOptions windowsOptions procMount`,
    ),
  },
);

const podSpec = map(
  `volumes restartPolicy terminationGracePeriodSeconds activeDeadlineSeconds dnsPolicy dnsConfig nodeSelector nodeName
  serviceAccountName serviceAccount automountServiceAccountToken hostNetwork hostPID hostIPC hostUsers hostAliases
  shareProcessNamespace securityContext imagePullSecrets hostname subdomain setHostnameAsFQDN affinity schedulerName
  tolerations priorityClassName priority preemptionPolicy readinessGates runtimeClassName enableServiceLinks overhead
  topologySpreadConstraints os schedulingGates resourceClaims resources`,
  {
    containers: list(container),
    initContainers: list(container),
    ephemeralContainers: list(container),
    ...absent('template jobTemplate replicas selector strategy schedule rules tls type ports externalIPs'),
  },
);

const podKind = map('', { group: fixed(''), version: fixed('v1'), kind: fixed('Pod') });
const podResource = map('', { group: fixed(''), version: fixed('v1'), resource: fixed('pods') });

const request = map('uid name namespace subResource requestSubResource oldObject dryRun options', {
  kind: podKind,
  requestKind: podKind,
  resource: podResource,
  requestResource: podResource,
  operation: fixed('CREATE'),
  object: map('metadata', { apiVersion: fixed('v1'), kind: fixed('Pod'), spec: podSpec, ...absent('data status') }),
});

/** A cluster's has `request.userInfo` too. */
const admissionReview: Shape = {
  ...map('apiVersion', { kind: fixed('AdmissionReview'), request: { ...request, isPartial: true } }),
  isPartial: true,
};

const packageIssue = map(
  `affectedCpeUri affectedPackage affectedVersion affectedLocation fixedCpeUri fixedPackage fixedVersion fixedLocation
  fixAvailable effectiveSeverity severityName packageType fileLocation`,
);

const discovery = map(
  `analysisStatus analysisStatusError analysisCompleted analysisError continuousAnalysis cpe lastScanTime
  lastAnalysisTime archiveTime sbomStatus files`,
);

const occurrence = map(
  `name resourceUri noteName kind remediation createTime updateTime envelope attestation build image derivedImage
  package installation deployment upgrade compliance dsseAttestation intoto sbomReference sbom spdxFile spdxPackage
  spdxRelationship secret`,
  {
    resource: map('uri name contentHash'),
    discovery,
    discovered: map('', { discovered: discovery }),
    vulnerability: map(
      `type severity effectiveSeverity cvssScore cvssVersion cvssv3 cvssV2 cvssV3 shortDescription
      longDescription relatedUrls fixAvailable vexAssessment extraDetails risk`,
      { packageIssue: list(packageIssue) },
    ),
  },
);

/** There is no data document. A plan looks for a rule's path in it all the same, if the rule's name has several parts. */
export function dataBeside(path: readonly string[], ruleNames: readonly string[]): Shape {
  const own = map('', absent(ruleNames.join(' ')));
  return path.reduceRight((inner, step) => map('', { [step]: inner }), own);
}

export const INPUTS: Readonly<Record<Contract, Shape>> = {
  admission: admissionReview,
  occurrences: map('', { occurrences: list(occurrence) }),
  attestation: map('_type subject predicateType predicate'),
};
