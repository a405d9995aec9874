/** A stand-in for open-source Grafeas. Its back ends' habits follow their source code; none reads a filter. */
import { randomUUID } from 'node:crypto';
import type { ServerOptions } from 'node:https';
import { jsonReply, type Json, type Reply } from './http.ts';
import { startListener, type Heard } from './listener.ts';

export type Backend = 'memory' | 'postgres' | 'elasticsearch';

export interface GrafeasOptions {
  backend?: Backend;
  maxPageSize?: number;
  /** Its HTTP gateway refuses a page of more than 4 MiB. Here that is one of more occurrences than this. */
  largestMessage?: number;
  tls?: ServerOptions;
}

const LISTING = /^\/v1beta1\/(projects\/[^/]+)(\/notes\/[^/]+)?\/occurrences$/;

export async function startGrafeas(options: GrafeasOptions = {}) {
  const { backend = 'memory', maxPageSize = 1000, largestMessage = Infinity, tls } = options;
  const stored: (Json & { name: string })[] = [];
  const notes = new Set<string>();
  const offsets = new Map<string, number>();

  function tokenFor(offset: number): string {
    const token = `${randomUUID()}=`;
    offsets.set(token, offset);
    return token;
  }

  function list({ url }: Heard): Reply {
    const [, project, note] = LISTING.exec(url.pathname) ?? [];
    if (!project) return jsonReply({ code: 5, message: 'Not Found' }, 404);
    const size = Number(url.searchParams.get('pageSize')) || 20;
    if (size > 1000) return jsonReply({ code: 3, message: 'page size is too large' }, 400);
    if (note && backend === 'elasticsearch') return jsonReply({ occurrences: [], nextPageToken: '' });

    const all = stored.filter(({ name, noteName }) =>
      note ? noteName === project + note : name.startsWith(`${project}/`),
    );
    const start = offsets.get(url.searchParams.get('pageToken') ?? '') ?? 0;
    const occurrences = all.slice(start, start + Math.min(size, maxPageSize));
    if (occurrences.length > largestMessage) {
      return jsonReply({ code: 8, message: 'grpc: received message larger than max (5000000 vs. 4194304)' }, 429);
    }
    const end = start + occurrences.length;
    // The built-in PostgreSQL store misses the end, and its empty page then leads back to the first.
    if (backend === 'postgres') return jsonReply({ occurrences, nextPageToken: tokenFor(end > start ? end : 0) });
    return jsonReply({ occurrences, nextPageToken: end < all.length ? tokenFor(end) : '' });
  }

  function add(occurrence: Json, project = String(occurrence.noteName).split('/')[1]): Json {
    const name = `projects/${project}/occurrences/${randomUUID()}`;
    stored.push({ createTime: new Date().toISOString(), ...occurrence, name });
    return stored.at(-1)!;
  }

  function addNote({ url }: Heard): Reply {
    const name = `${url.pathname.replace('/v1beta1/', '')}/${url.searchParams.get('noteId')}`;
    if (notes.has(name)) return jsonReply({ code: 6, message: 'Note already exists' }, 409);
    notes.add(name);
    return jsonReply({ name });
  }

  /** Unlike Container Analysis, it takes any number of twins. */
  function answer(request: Heard): Reply {
    if (request.method === 'GET') return list(request);
    const path = request.url.pathname;
    if (request.method === 'POST' && path.endsWith('/notes')) return addNote(request);
    const [, project, note] = LISTING.exec(path) ?? [];
    if (request.method === 'POST' && project && !note) {
      const occurrence = JSON.parse(request.body);
      if (occurrence.resource?.uri && occurrence.noteName) return jsonReply(add(occurrence, project.split('/')[1]));
      return jsonReply({ code: 3, message: 'resource and note_name are required' }, 400);
    }
    const index = stored.findIndex(({ name }) => path === `/v1beta1/${name}`);
    if (request.method !== 'DELETE' || index < 0) return jsonReply({ code: 5, message: 'Not Found' }, 404);
    stored.splice(index, 1);
    return jsonReply({});
  }

  return {
    ...(await startListener(answer, tls)),
    stored,
    notes,
    /** Stores an occurrence unchecked, in its note's project unless another is given. */
    add,
  };
}
