/**
 * Stand-ins for the Google services that bootgate calls, on one loopback port. They follow the published
 * API descriptions and what gcloud sends; they have not been compared with Google's servers.
 *
 *   const sandbox = await startSandbox();                                        // in this process
 *   const sandbox = await startSandbox({ netns: '/run/netns/vm', port: 8099 });  // in a network namespace
 *
 *   await sandbox.setMetadata({ 'bootgate-config': JSON.stringify({ image, attestors, endpoints: sandbox.endpoints }) });
 *   await sandbox.addFault({ path: '/occurrences', status: 503, times: 2 });
 *   // … run bootgate with sandbox.env …
 *   await sandbox.requests('/attestors/');
 *   await sandbox.close();
 *
 * Each service's file lists its methods under `controls`; all are async here. ../support/ signs and attests.
 */
import { inChildProcess, inThisProcess } from './backend.ts';
import type { Controls } from './server.ts';

export { CLOUD_PLATFORM_SCOPE } from './access.ts';
export type { Attestor, PublicKey } from './binary-authorization.ts';
export type { Occurrence, Paging, StoredOccurrence } from './container-analysis.ts';
export { crc32c } from './crc32c.ts';
export type { Fault } from './faults.ts';
export { PROJECT, SERVICE_ACCOUNT } from './metadata.ts';
export type { LoggedRequest } from './server.ts';

export interface SandboxOptions {
  /** Any free port, unless given. */
  port?: number;
  /** A network namespace whose loopback is up: /run/netns/NAME or /proc/PID/ns/net. */
  netns?: string;
  /** Instead of `netns`: a command that execs its arguments, such as `ip netns exec NAME`. */
  launcher?: string[];
}

type AsyncControls = {
  [Name in keyof Controls]: (...args: Parameters<Controls[Name]>) => Promise<Awaited<ReturnType<Controls[Name]>>>;
};

type Api = 'binaryAuthorization' | 'containerAnalysis' | 'artifactRegistry' | 'cloudKms' | 'secretManager' | 'logging';

export interface Sandbox extends AsyncControls {
  /** http://127.0.0.1:PORT, as seen from the sandbox's own namespace. */
  url: string;
  port: number;
  /** The process that listens. */
  pid: number;
  env: { GCE_METADATA_HOST: string };
  endpoints: Record<Api, string>;
  close: () => Promise<void>;
}

export async function startSandbox(options: SandboxOptions = {}): Promise<Sandbox> {
  const launcher = options.netns ? ['nsenter', `--net=${options.netns}`] : options.launcher;
  const backend = await (launcher ? inChildProcess(options.port ?? 0, launcher) : inThisProcess(options.port ?? 0));
  const controls = backend.controlNames.map((name) => [name, (...args: unknown[]) => backend.call(name, args)]);
  const host = `127.0.0.1:${backend.port}`;
  const url = `http://${host}`;
  return {
    ...(Object.fromEntries(controls) as AsyncControls),
    url,
    port: backend.port,
    pid: backend.pid,
    env: { GCE_METADATA_HOST: host },
    endpoints: {
      binaryAuthorization: url,
      containerAnalysis: url,
      artifactRegistry: url,
      cloudKms: url,
      secretManager: url,
      logging: url,
    },
    close: backend.close,
  };
}
