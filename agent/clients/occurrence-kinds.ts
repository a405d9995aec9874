/** What kind an occurrence is of. Grafeas stores the kind as its client sent it, if at all. */
import type { Occurrence } from './occurrence-pages.ts';

/** The fields that hold an occurrence's details, in v1 and in v1beta1. */
const DETAILS = {
  DISCOVERY: ['discovery'],
  ATTESTATION: ['attestation'],
  BUILD: ['build'],
  DSSE_ATTESTATION: ['dsseAttestation', 'envelope'],
  PACKAGE: ['package', 'installation'],
  IMAGE: ['image', 'derivedImage'],
  OTHER: ['deployment', 'upgrade', 'compliance', 'intoto', 'secret'],
  SBOM: ['sbomReference', 'sbom', 'spdxFile', 'spdxPackage', 'spdxRelationship'],
};

/** Undefined when neither its label nor its content tells. */
export function kindOf(occurrence: Occurrence): string | undefined {
  const { kind, vulnerability } = occurrence;
  if (vulnerability) return 'VULNERABILITY';
  if (typeof kind === 'string' && !['', 'NOTE_KIND_UNSPECIFIED'].includes(kind)) return kind;
  return Object.entries(DETAILS).find(([, fields]) => fields.some((field) => occurrence[field]))?.[0];
}

/** One of no known kind may be a finding, so it is never passed over by a scan. */
export function isOfKind(occurrence: Occurrence, kind: string): boolean {
  return (kindOf(occurrence) ?? 'VULNERABILITY') === kind;
}
