/** Lists occurrences in Container Analysis. */
import type { Listing } from '../../base/listing.ts';
import { isOfKind } from '../occurrence-kinds.ts';
import { isAbout, readAllPages, type Occurrence } from '../occurrence-pages.ts';
import type { Purpose } from './apis.ts';
import type { GoogleClient } from './client.ts';

/** `kind` spares us every package of the image, but Google does not document it beside `has_suffix`. */
const takesNoKind = new WeakSet<GoogleClient>();

/** By note, because an attestation is stored in its signer's project, which may be any. */
export async function listNoteOccurrences(
  google: GoogleClient,
  { note, digest }: { readonly note: string; readonly digest: string },
  signal?: AbortSignal,
): Promise<Listing<Occurrence>> {
  const purpose: Purpose = {
    api: 'containerAnalysis',
    action: 'list the occurrences of',
    resource: note,
    role: 'roles/containeranalysis.notes.occurrences.viewer',
  };
  const { containeranalysis_v1: v1 } = await import('googleapis/build/src/apis/containeranalysis/v1.js');
  const { occurrences } = new v1.Containeranalysis(google.options(purpose, signal)).projects.notes;
  const query = { name: note, filter: filterFor(digest) };
  return readAllPages(
    async (pageToken, pageSize) => (await occurrences.list({ ...query, pageSize, pageToken })).data,
    (occurrence) => isAbout(occurrence, digest),
  );
}

/** Every region must answer: with `returnPartialSuccess`, missing findings would pass for none. */
export async function listProjectOccurrences(
  google: GoogleClient,
  { project, digest }: { readonly project: string; readonly digest: string },
  kind: string | undefined,
  signal?: AbortSignal,
): Promise<Listing<Occurrence>> {
  const purpose: Purpose = {
    api: 'containerAnalysis',
    action: 'list the occurrences in',
    resource: project,
    role: 'roles/containeranalysis.occurrences.viewer',
  };
  const { containeranalysis_v1: v1 } = await import('googleapis/build/src/apis/containeranalysis/v1.js');
  const { occurrences } = new v1.Containeranalysis(google.options(purpose, signal)).projects;
  const list = (filter: string): Promise<Listing<Occurrence>> =>
    readAllPages(
      async (pageToken, pageSize) => (await occurrences.list({ parent: project, filter, pageSize, pageToken })).data,
      (occurrence) => (kind === undefined || isOfKind(occurrence, kind)) && isAbout(occurrence, digest),
    );
  if (kind === undefined) return list(filterFor(digest));
  if (!takesNoKind.has(google)) {
    const narrow = await list(`kind="${kind}" AND ${filterFor(digest)}`);
    if (narrow.incomplete?.reason !== 'request-refused') return narrow;
  }
  const wide = await list(filterFor(digest));
  if (wide.incomplete === undefined) takesNoKind.add(google);
  return wide;
}

/** gcloud's own filter. It finds the image with or without https:// or a tag; a parsed digest needs no escaping. */
function filterFor(digest: string): string {
  return `has_suffix(resourceUrl, "${digest}")`;
}
