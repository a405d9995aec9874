import { once } from 'node:events';
import { createServer, type IncomingHttpHeaders, type IncomingMessage, type ServerResponse } from 'node:http';
import type { AddressInfo } from 'node:net';
import { buffer } from 'node:stream/consumers';
import { Access } from './access.ts';
import { artifactRegistryService } from './artifact-registry.ts';
import { binaryAuthorizationService } from './binary-authorization.ts';
import { cloudKmsService } from './cloud-kms.ts';
import { computeEngineService } from './compute-engine/index.ts';
import { containerAnalysisService } from './container-analysis.ts';
import { faultReply, Faults, sendReply } from './faults.ts';
import { ApiError, jsonReply, RawReply, type Reply, type Request, type Route, type Service } from './http.ts';
import { loggingService } from './logging.ts';
import { metadataService } from './metadata.ts';
import { iamService } from './project/iam.ts';
import { serviceUsageService } from './project/service-usage.ts';
import { secretManagerService } from './secret-manager.ts';
import { fileService, storageService } from './storage.ts';

export interface LoggedRequest {
  service: string;
  method: string;
  path: string;
  query: Record<string, string>;
  headers: IncomingHttpHeaders;
  body: string;
  /** Milliseconds since the epoch, at arrival. */
  time: number;
  /** Absent while the request waits, and if it was never answered. */
  status?: number;
}

interface Match {
  service: Service;
  route: Route;
  path: string;
  groups: string[];
}

function findRoute(services: Service[], method: string, fullPath: string): Match | undefined {
  for (const service of services) {
    const prefixed = fullPath.startsWith(`/${service.name}/`) ? [fullPath.slice(service.name.length + 1)] : [];
    for (const path of [fullPath, ...prefixed]) {
      for (const route of service.routes) {
        const groups = route.method === method && route.path.exec(path)?.slice(1);
        if (groups) return { service, route, path, groups };
      }
    }
  }
  return undefined;
}

async function answer(match: Match | undefined, request: Request, access: Access): Promise<Reply> {
  try {
    if (!match) throw new ApiError(404, `The sandbox does not serve ${request.method} ${request.path}.`);
    if (!match.service.anonymous) access.check(request, match.service.name);
    const result = await match.route.handle(request, ...match.groups.map(decodeURIComponent));
    return result instanceof RawReply ? result.reply : jsonReply(result);
  } catch (error) {
    return (error instanceof ApiError ? error : new ApiError(500, `The sandbox failed: ${String(error)}`)).reply;
  }
}

/** Starts every service on one loopback port. `controls` is what tests may call. */
export async function startServer(port: number) {
  const access = new Access();
  const faults = new Faults();
  const log: LoggedRequest[] = [];
  const metadata = metadataService(access);
  const binaryAuthorization = binaryAuthorizationService();
  const containerAnalysis = containerAnalysisService();
  const cloudKms = cloudKmsService();
  const secretManager = secretManagerService();
  const artifactRegistry = artifactRegistryService();
  const logging = loggingService();
  const computeEngine = computeEngineService(metadata.controls);
  const files = fileService();
  const storage = storageService();
  const serviceUsage = serviceUsageService(access);
  const iam = iamService(access, [binaryAuthorization, containerAnalysis, cloudKms, secretManager, storage]);
  const parts = [
    metadata,
    binaryAuthorization,
    containerAnalysis,
    cloudKms,
    secretManager,
    artifactRegistry,
    logging,
    computeEngine,
    serviceUsage,
    files,
  ];
  // Storage comes last, because /BUCKET/OBJECT fits nearly any path.
  const services = [...iam.services, ...parts.map((part) => part.service), storage.service];

  async function serve(incoming: IncomingMessage, response: ServerResponse): Promise<void> {
    const { method = 'GET', headers } = incoming;
    const { pathname, searchParams: query } = new URL(`http://sandbox${incoming.url}`);
    const closed = new AbortController();
    response.on('close', () => closed.abort());
    const body = await buffer(incoming);
    const match = findRoute(services, method, pathname);
    const path = match?.path ?? pathname;
    const service = match?.service.name ?? 'unknown';
    const entry: LoggedRequest = {
      service,
      method,
      path,
      headers,
      query: Object.fromEntries(query),
      body: path.startsWith('/upload/') ? '' : body.toString(),
      time: Date.now(),
    };
    log.push(entry);

    const fault = faults.take(method, path);
    if (fault?.connection === 'hang') return;
    if (fault?.connection === 'reset') {
      incoming.socket.resetAndDestroy();
      return;
    }
    const request = { method, path, query, headers, body, closed: closed.signal };
    const reply = (fault && faultReply(fault, service)) ?? (await answer(match, request, access));
    if (closed.signal.aborted) return;
    entry.status = reply.status;
    sendReply(response, reply, fault?.connection);
  }

  const server = createServer((incoming, response) => void serve(incoming, response).catch(() => response.destroy()));
  await once(server.listen(port, '127.0.0.1'), 'listening');

  const controls = {
    ...access.controls,
    ...faults.controls,
    ...metadata.controls,
    ...binaryAuthorization.controls,
    ...containerAnalysis.controls,
    ...cloudKms.controls,
    ...secretManager.controls,
    ...artifactRegistry.controls,
    ...logging.controls,
    ...computeEngine.controls,
    ...files.controls,
    ...storage.controls,
    ...serviceUsage.controls,
    ...iam.controls,
    /** The requests so far whose path contains `text`, oldest first. */
    requests: (text: string = '') => log.filter(({ path }) => path.includes(text)),
    clearRequests: () => void log.splice(0),
    /** Drops open connections, long polls included, as a network outage would. */
    dropConnections: () => server.closeAllConnections(),
  };

  async function close(): Promise<void> {
    const closed = new Promise((resolve) => server.close(resolve));
    server.closeAllConnections();
    await closed;
  }

  return { port: (server.address() as AddressInfo).port, controls, close };
}

export type Controls = Awaited<ReturnType<typeof startServer>>['controls'];
