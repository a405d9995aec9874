import { createHash } from 'node:crypto';
import { EventEmitter, once } from 'node:events';
import type { Access } from './access.ts';
import { RawReply, type Json, type Request, type Service } from './http.ts';

export const PROJECT = 'demo-project';
export const SERVICE_ACCOUNT = `vm@${PROJECT}.iam.gserviceaccount.com`;

export interface Disk {
  deviceName: string;
  mode?: 'READ_WRITE' | 'READ_ONLY';
}

function reply(status: number, body: string, headers: Record<string, string> = {}): RawReply {
  return new RawReply({
    status,
    body,
    headers: { 'metadata-flavor': 'Google', 'content-type': 'application/text', ...headers },
  });
}

function isDirectory(node: unknown, name = ''): node is Json {
  return typeof node === 'object' && node !== null && name !== 'scopes';
}

/** Paths spell built-in names with dashes and JSON spells them in camel case; users' keys are kept as they are. */
function lookUp(tree: unknown, segments: string[]): unknown {
  let node = tree;
  let parent = '';
  for (const segment of segments) {
    const verbatim = parent === 'attributes' || parent === 'service-accounts';
    const key = verbatim ? segment : segment.replace(/-(.)/g, (_, letter: string) => letter.toUpperCase());
    if (!isDirectory(node) || !Object.hasOwn(node, key)) return undefined;
    node = node[key];
    parent = segment;
  }
  return node;
}

function render(node: unknown, name: string, recursive: boolean): string {
  if (!isDirectory(node, name)) return Array.isArray(node) ? `${node.join('\n')}\n` : String(node);
  if (recursive) return JSON.stringify(node);
  const lines = Object.entries(node).map(([key, child]) => {
    const entry = name === 'attributes' ? key : key.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`);
    return isDirectory(child, key) ? `${entry}/\n` : `${entry}\n`;
  });
  return lines.join('');
}

function etagOf(body: string): string {
  return createHash('sha256').update(body).digest('hex').slice(0, 16);
}

export function metadataService(access: Access) {
  const attributes = { instance: {} as Record<string, string>, project: {} as Record<string, string> };
  const guestAttributes: Record<string, string> = {};
  let disks: Disk[] = [{ deviceName: 'persistent-disk-0' }];
  const changes = new EventEmitter().setMaxListeners(0);

  function tree(): Json {
    const account = { aliases: ['default'], email: SERVICE_ACCOUNT, scopes: access.scopes };
    return {
      instance: {
        attributes: attributes.instance,
        disks: disks.map((disk, index) => ({ index, mode: 'READ_WRITE', type: 'PERSISTENT', ...disk })),
        hostname: `demo-vm.us-central1-a.c.${PROJECT}.internal`,
        id: 4520031799277581,
        name: 'demo-vm',
        serviceAccounts: { default: account, [SERVICE_ACCOUNT]: account },
        zone: 'projects/123456789012/zones/us-central1-a',
      },
      project: { attributes: attributes.project, numericProjectId: 123456789012, projectId: PROJECT },
      universe: { universeDomain: 'googleapis.com' },
    };
  }

  function token(request: Request): RawReply {
    if (request.query.has('wait_for_change')) return reply(400, 'The token cannot be waited for.');
    const body = { access_token: access.token, expires_in: access.tokenLifetimeSeconds, token_type: 'Bearer' };
    return reply(200, JSON.stringify(body), { 'content-type': 'application/json' });
  }

  async function read(request: Request, path: string): Promise<RawReply> {
    const segments = path.split('/').filter(Boolean);
    const name = segments.at(-1) ?? '';
    const recursive = request.query.get('recursive')?.toLowerCase() === 'true';
    const directory = isDirectory(lookUp(tree(), segments), name);
    const current = () => {
      const node = lookUp(tree(), segments);
      return node === undefined ? undefined : render(node, name, recursive);
    };

    let body = current();
    if (request.query.get('wait_for_change')?.toLowerCase() === 'true' && body !== undefined) {
      const timeout = request.query.get('timeout_sec');
      if (directory && !recursive) return reply(400, 'A directory listing cannot be waited for.');
      if (timeout !== null && !/^\d+$/.test(timeout)) return reply(400, 'timeout_sec must be an integer.');
      const known = request.query.get('last_etag') ?? etagOf(body);
      const expiry = new AbortController();
      const timer = timeout === null ? undefined : setTimeout(() => expiry.abort(), Number(timeout) * 1000);
      const signal = AbortSignal.any([request.closed, expiry.signal]);
      while (body !== undefined && etagOf(body) === known && !signal.aborted) {
        await once(changes, 'change', { signal }).catch(() => undefined);
        body = current();
      }
      clearTimeout(timer);
    }
    if (body === undefined) return reply(404, 'Not found.');
    const type = directory && recursive ? 'application/json' : 'application/text';
    return reply(200, body, { etag: etagOf(body), 'content-type': type });
  }

  function writeGuestAttribute(request: Request, key: string): RawReply {
    const enabled = attributes.instance['enable-guest-attributes'] ?? attributes.project['enable-guest-attributes'];
    if (enabled?.toUpperCase() !== 'TRUE') return reply(403, 'Guest attributes endpoint access is disabled.');
    guestAttributes[key] = request.body.toString();
    return reply(200, '');
  }

  function flavored(handle: (request: Request, path: string) => unknown) {
    return (request: Request, path: string) =>
      request.headers['metadata-flavor'] === 'Google' && !request.headers['x-forwarded-for']
        ? handle(request, path)
        : reply(403, 'Missing Metadata-Flavor:Google header.');
  }

  const service: Service = {
    name: 'metadata',
    anonymous: true,
    routes: [
      { method: 'GET', path: /^\/$/, handle: () => reply(200, 'computeMetadata/\n') },
      {
        method: 'GET',
        path: /^\/computeMetadata\/v1\/instance\/service-accounts\/([^/]+)\/token$/,
        handle: flavored(token),
      },
      { method: 'GET', path: /^\/computeMetadata\/v1(\/.*|)$/, handle: flavored(read) },
      {
        method: 'PUT',
        path: /^\/computeMetadata\/v1\/instance\/guest-attributes\/([\w-]+\/[\w-]+)$/,
        handle: flavored(writeGuestAttribute),
      },
    ],
  };

  const controls = {
    /** Merges, as `gcloud compute instances add-metadata` does. `null` removes a key. */
    setMetadata(values: Record<string, string | null>, level: 'instance' | 'project' = 'instance'): void {
      for (const [key, value] of Object.entries(values)) {
        if (value === null) delete attributes[level][key];
        else attributes[level][key] = value;
      }
      changes.emit('change');
    },
    setDisks(attached: Disk[]): void {
      disks = attached;
      changes.emit('change');
    },
    guestAttributes: () => guestAttributes,
  };

  return { service, controls };
}
