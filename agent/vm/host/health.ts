/** Asks a running container whether it is well. */
import { once } from 'node:events';
import { get, type IncomingMessage } from 'node:http';
import { connect } from 'node:net';
import type Docker from 'dockerode';
import { withDeadline } from '../../base/clock.ts';
import { codeOf, messageOf } from '../../base/errors.ts';
import { toMs } from '../../base/input/duration.ts';
import { HOST } from '../../base/limits.ts';
import { systemClock } from '../../base/system-clock.ts';
import type { HealthCheck } from '../../config/health-check.ts';
import type { Health } from '../gate/host-interface.ts';

export async function checkHealth(
  check: HealthCheck,
  container: Docker.ContainerInspectInfo,
  signal: AbortSignal,
): Promise<Health> {
  const probe = async (deadline: AbortSignal): Promise<void> => {
    if (check.http) await probeHttp(addressOf(container), check.http, deadline);
    else if (check.tcp) await probeTcp(addressOf(container), check.tcp.port, deadline);
    else requireHealthyImage(container);
  };
  try {
    await withDeadline(systemClock, check.timeout === undefined ? HOST.probeMs : toMs(check.timeout), signal, probe);
    return { isHealthy: true };
  } catch (error) {
    const cause = codeOf(error) === 'ABORT_ERR' ? 'no answer in time' : (codeOf(error) ?? messageOf(error));
    return { isHealthy: false, cause: `its health check failed (${cause})` };
  }
}

/** Not the published port: Docker's proxy accepts connections there even when nothing listens behind it. */
function addressOf({ HostConfig, NetworkSettings }: Docker.ContainerInspectInfo): string {
  const { NetworkMode: network = 'bridge' } = HostConfig;
  const address = network === 'host' ? '127.0.0.1' : NetworkSettings.Networks[network]?.IPAddress;
  if (!address) throw new Error('the container has no address');
  return address;
}

async function probeHttp(
  host: string,
  { port, path }: { port: number; path: string },
  signal: AbortSignal,
): Promise<void> {
  const request = get({ host, port, path, signal, agent: false, headers: { 'user-agent': 'bootgate' } });
  // The status is all that counts, and hanging up on the body is an error too.
  request.on('error', () => undefined);
  const [response] = (await once(request, 'response')) as [IncomingMessage];
  response.destroy();
  const status = response.statusCode ?? 0;
  if (status < 200 || status > 399) throw new Error(`HTTP status ${status}`);
}

async function probeTcp(host: string, port: number, signal: AbortSignal): Promise<void> {
  const socket = connect({ host, port });
  try {
    await once(socket, 'connect', { signal });
  } finally {
    socket.destroy();
  }
}

function requireHealthyImage({ State }: Docker.ContainerInspectInfo): void {
  if (State.Health === undefined) throw new Error('the image has no HEALTHCHECK');
  if (State.Health.Status !== 'healthy') throw new Error(`Docker calls it ${State.Health.Status}`);
}
