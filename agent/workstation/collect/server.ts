/** Where one image's findings are written: Container Analysis, or open-source Grafeas. */
import { Failure } from '../../base/errors.ts';
import type { GrafeasServer } from '../../base/grafeas-server.ts';
import { isRecord } from '../../base/json.ts';
import { HTTP } from '../../base/limits.ts';
import type { Listing } from '../../base/listing.ts';
import type { GoogleClient } from '../../clients/google/client.ts';
import { listProjectOccurrences } from '../../clients/google/occurrences.ts';
import { listGrafeas, writeGrafeas } from '../../clients/grafeas/client.ts';
import { labelled } from '../../clients/grafeas/shapes.ts';
import type { Occurrence } from '../../clients/occurrence-pages.ts';
import { noteIdOf } from '../../trust/policy/collected.ts';
import type { ProjectQuery } from '../../trust/policy/evidence.ts';
import { gather } from '../../trust/policy/check.ts';
import { nameOf } from '../attest/stores/store.ts';

export interface Server {
  /** Grafeas takes several occurrences of one note and image, and not every back end can change one. */
  readonly isGrafeas: boolean;
  /** At least the image's discoveries and vulnerabilities. */
  list(): Promise<Listing<Occurrence>>;
  /** Tried once. `path` comes after the API's version, and is safe in a URL. */
  write(action: string, method: string, path: string, body?: object, noteId?: string): Promise<unknown>;
}

export function containerAnalysis(google: GoogleClient, query: ProjectQuery): Server {
  const role = 'roles/containeranalysis.notes.editor and roles/containeranalysis.occurrences.editor';
  return {
    isGrafeas: false,
    list: () => gather(['DISCOVERY', 'VULNERABILITY'].map((kind) => listProjectOccurrences(google, query, kind))),
    write: (action, method, path, data, noteId) =>
      google.request(
        { method, path: `/v1/${path}`, params: { noteId }, data },
        { api: 'containerAnalysis', action: `${action} in`, resource: query.project, role },
      ),
  };
}

export function grafeas(server: GrafeasServer, query: ProjectQuery): Server {
  return {
    isGrafeas: true,
    list: () => listGrafeas(server, query, { retries: HTTP.retries }, labelled),
    write: (action, method, path, body, noteId) =>
      writeGrafeas(server, {
        action: `${action} in ${query.project}`,
        needed: query.project,
        method,
        path: noteId === undefined ? path : `${path}?noteId=${noteId}`,
        body,
      }),
  };
}

export type Change =
  | { readonly kind: 'create'; readonly occurrence: Occurrence }
  | { readonly kind: 'update'; readonly name: string; readonly occurrence: Occurrence }
  | { readonly kind: 'delete'; readonly name: string };

/** Returns the name of the occurrence. */
export async function applyChange(server: Server, project: string, change: Change): Promise<string> {
  if (change.kind === 'create') return create(server, project, change.occurrence);
  if (change.kind === 'update') await server.write('update an occurrence', 'PATCH', change.name, change.occurrence);
  else await server.write('delete an occurrence', 'DELETE', change.name).catch(unless(404));
  return change.name;
}

async function create(server: Server, project: string, occurrence: Occurrence): Promise<string> {
  // A note serves every image, so it holds no severity that could be out of date for one.
  const details =
    occurrence['kind'] === 'DISCOVERY' ? { discovery: { analysisKind: 'VULNERABILITY' } } : { vulnerability: {} };
  const noteId = noteIdOf(occurrence);
  const note = { shortDescription: noteId, ...details };
  await server.write('create a note', 'POST', `${project}/notes`, note, noteId).catch(unless(409));
  const reply = await server.write('create an occurrence', 'POST', `${project}/occurrences`, occurrence);
  const name = isRecord(reply) ? nameOf(reply) : undefined;
  if (name !== undefined) return name;
  throw new Failure('bad-reply', `Could not create an occurrence in ${project}: the reply names none.`);
}

function unless(status: number): (error: unknown) => void {
  return (error) => {
    if (!(error instanceof Failure) || error.httpStatus !== status) throw error;
  };
}
