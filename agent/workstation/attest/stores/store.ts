/** Where one attestor's attestations of one digest are written. */
import { resourceName } from '../../../base/input/resource-names.ts';
import type { Listing } from '../../../base/listing.ts';
import type { Occurrence } from '../../../clients/occurrence-pages.ts';
import type { Attestation } from '../signing/attestation.ts';

export interface Place {
  readonly note: string;
  readonly digest: string;
  /** `projects/P`, which new occurrences go into. */
  readonly project: string;
}

/** Writes are tried once. Whether to repeat one is the caller's to decide. */
export interface Store {
  /** The body that `create` sends. */
  toOccurrence(uri: string, attestation: Attestation): Occurrence;
  /** That body as a VM would read it. */
  asRead(occurrence: Occurrence): Occurrence;
  /** Everything under the note, as a VM lists it. */
  list(): Promise<Listing<Occurrence>>;
  /** The part of that which is in the project, for a signer who may not list the note. */
  listInProject(): Promise<Listing<Occurrence>>;
  /** Returns the new occurrence's name. */
  create(occurrence: Occurrence): Promise<string>;
  delete(name: string): Promise<void>;
}

const OCCURRENCE_NAME = resourceName('(?:locations/*/)?occurrences/*');

/** Undefined unless it is safe in a URL and names an occurrence. */
export function nameOf(occurrence: { readonly name?: unknown }): string | undefined {
  const { name } = occurrence;
  return typeof name === 'string' && OCCURRENCE_NAME.test(name) ? name : undefined;
}

/** `projects/P` of any resource name. */
export function projectOf(name: string): string {
  return name.split('/', 2).join('/');
}
