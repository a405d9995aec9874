import { randomUUID } from 'node:crypto';
import { ApiError, jsonBody, requiredParameter, Resources, type Json, type Request, type Service } from './http.ts';
import { PROJECT } from './metadata.ts';
import { parseFilter, type Filterable } from './occurrence-filter.ts';

export type Occurrence = Filterable & Json;
export type StoredOccurrence = Occurrence & { name: string };

export interface Paging {
  /** Pages hold at most this many, whatever the client asks for. */
  maxPageSize?: number;
  /** So many empty pages, each with a token, come before every page that has content. */
  emptyPages?: number;
  /** The last page leads back to the first. */
  endless?: boolean;
  /** Filters are checked and then ignored, as by some Grafeas back ends. */
  ignoreFilter?: boolean;
  /** A filter with both `kind` and `has_suffix` is invalid. No known client sends one, so it may be. */
  refuseKindWithSuffix?: boolean;
}

interface Cursor {
  filter: string;
  offset: number;
  emptyPagesSent: number;
}

const NOTE = /^\/v1\/(projects\/[^/]+\/notes\/[^/:]+)$/;
const NOTES = /^\/v1\/(projects\/[^/]+\/notes)$/;
const NOTE_OCCURRENCES = /^\/v1\/(projects\/[^/]+\/notes\/[^/]+)\/occurrences$/;
const OCCURRENCE = /^\/v1\/(projects\/[^/]+\/occurrences\/[^/:]+)$/;
const OCCURRENCES = /^\/v1\/projects\/([^/]+)\/occurrences$/;
const DEFAULT_PAGE_SIZE = 20;
const MAX_PAGE_SIZE = 1000;

export function containerAnalysisService() {
  const notes = new Resources<Json>();
  const occurrences = new Resources<StoredOccurrence>();
  const cursors = new Map<string, Cursor>();
  let paging: Paging = {};

  function putNote(name: string, note: Json = { attestation: {} }): Json {
    notes.set(name, { ...note, name, ...('attestation' in note && { kind: 'ATTESTATION' }) });
    return notes.find(name);
  }

  function store(occurrence: Occurrence, project: string): StoredOccurrence {
    const name = `projects/${project}/occurrences/${randomUUID()}`;
    const kind = 'attestation' in occurrence ? 'ATTESTATION' : undefined;
    const now = new Date().toISOString();
    occurrences.set(name, { kind, createTime: now, updateTime: now, ...occurrence, name });
    return occurrences.find(name);
  }

  /** Unconfirmed: the real uniqueness rule. Here it is one occurrence per project, note and resource. */
  function create(request: Request, project: string): StoredOccurrence {
    const occurrence = jsonBody<Occurrence>(request);
    const { noteName, resourceUri } = occurrence;
    if (!noteName || !resourceUri) throw new ApiError(400, 'noteName and resourceUri are required.');
    notes.find(noteName);
    const twin = inProject(project).find((other) => other.noteName === noteName && other.resourceUri === resourceUri);
    if (twin) occurrences.assertAbsent(twin.name);
    return store(occurrence, project);
  }

  function update(request: Request, name: string): StoredOccurrence {
    const [old, sent] = [occurrences.find(name), jsonBody<Occurrence>(request)];
    if (sent.noteName !== old.noteName || sent.resourceUri !== old.resourceUri) {
      throw new ApiError(400, 'noteName and resourceUri are immutable.');
    }
    occurrences.set(name, { ...old, ...sent, name, updateTime: new Date().toISOString() });
    return occurrences.find(name);
  }

  function inProject(project: string): StoredOccurrence[] {
    return [...occurrences.values()].filter(({ name }) => name.startsWith(`projects/${project}/`));
  }

  function ofNote(note: string): StoredOccurrence[] {
    notes.find(note);
    return [...occurrences.values()].filter(({ noteName }) => noteName === note);
  }

  function tokenFor(cursor: Cursor): string {
    // The characters that need escaping in a query catch a client that forgets to.
    const token = `${randomUUID()}+/=`;
    cursors.set(token, cursor);
    return token;
  }

  function page(request: Request, candidates: StoredOccurrence[]): Json {
    const filter = request.query.get('filter') ?? '';
    const matches = parseFilter(filter);
    if (paging.refuseKindWithSuffix && filter.includes('kind=') && filter.includes('has_suffix')) {
      throw new ApiError(400, 'Request contains an invalid argument.');
    }
    const token = request.query.get('pageToken');
    const cursor = token ? cursors.get(token) : { filter, offset: 0, emptyPagesSent: 0 };
    if (cursor?.filter !== filter) throw new ApiError(400, 'The page token does not belong to this request.');
    const asked = Number(request.query.get('pageSize') ?? 0);
    if (!Number.isInteger(asked) || asked < 0) throw new ApiError(400, 'pageSize is invalid.');

    if (cursor.emptyPagesSent < (paging.emptyPages ?? 0)) {
      return { nextPageToken: tokenFor({ ...cursor, emptyPagesSent: cursor.emptyPagesSent + 1 }) };
    }
    const found = paging.ignoreFilter ? candidates : candidates.filter(matches);
    const end = cursor.offset + Math.min(asked || DEFAULT_PAGE_SIZE, paging.maxPageSize ?? MAX_PAGE_SIZE);
    const items = found.slice(cursor.offset, end);
    const more = end < found.length;
    return {
      ...(items.length > 0 && { occurrences: items }),
      ...((more || paging.endless) && {
        nextPageToken: tokenFor({ filter, offset: more ? end : 0, emptyPagesSent: 0 }),
      }),
    };
  }

  const service: Service = {
    name: 'containeranalysis',
    routes: [
      { method: 'GET', path: NOTE, handle: (_, name) => notes.find(name) },
      { method: 'DELETE', path: NOTE, handle: (_, name) => notes.remove(name) },
      {
        method: 'POST',
        path: NOTES,
        handle(request, parent) {
          const name = `${parent}/${requiredParameter(request, 'noteId')}`;
          notes.assertAbsent(name);
          return putNote(name, jsonBody(request));
        },
      },
      { method: 'GET', path: NOTE_OCCURRENCES, handle: (request, note) => page(request, ofNote(note)) },
      { method: 'GET', path: OCCURRENCES, handle: (request, project) => page(request, inProject(project)) },
      { method: 'POST', path: OCCURRENCES, handle: create },
      { method: 'GET', path: OCCURRENCE, handle: (_, name) => occurrences.find(name) },
      { method: 'PATCH', path: OCCURRENCE, handle: update },
      { method: 'DELETE', path: OCCURRENCE, handle: (_, name) => occurrences.remove(name) },
    ],
  };

  const controls = {
    putNote,
    /** Stores an occurrence unchecked, so it may be malformed or a repeat. Creates its note if need be. */
    addOccurrence(occurrence: Occurrence, project: string = PROJECT): StoredOccurrence {
      if (occurrence.noteName && !notes.has(occurrence.noteName)) putNote(occurrence.noteName);
      return store(occurrence, project);
    },
    deleteOccurrence: (name: string) => void occurrences.remove(name),
    occurrences: () => [...occurrences.values()],
    setPaging(habits: Paging): void {
      paging = habits;
    },
  };

  return { service, controls, holds: (name: string) => notes.has(name) };
}
