/** The connection to dockerd, and what its errors mean. */
import type Docker from 'dockerode';
import { Failure, messageOf } from '../../base/errors.ts';
import { isRecord } from '../../base/json.ts';
import { HOST } from '../../base/limits.ts';
import type { FailureReason } from '../../base/reasons.ts';
import { quote } from '../../base/text.ts';

export const DOCKER_SOCKET = '/var/run/docker.sock';

export class DockerClient {
  readonly #socketPath: string;
  #docker: Docker | undefined;

  constructor(socketPath: string = DOCKER_SOCKET) {
    this.#socketPath = socketPath;
  }

  /** Loaded at first use, so a waiting daemon does without it. With no API version named, dockerd uses its own. */
  async connect(): Promise<Docker> {
    const { default: Dockerode } = await import('dockerode');
    return (this.#docker ??= new Dockerode({ socketPath: this.#socketPath }));
  }

  /** One bounded call. `action` completes "Docker could not ...". */
  async call<Result>(
    action: string,
    work: (docker: Docker, abortSignal: AbortSignal) => Promise<Result>,
    reason: FailureReason = 'docker-unavailable',
  ): Promise<Result> {
    const docker = await this.connect();
    const deadline = new AbortController();
    const timer = setTimeout(() => deadline.abort(), HOST.commandMs);
    const timedOut = new Promise<never>((_resolve, reject) => {
      deadline.signal.addEventListener('abort', () => reject(new Error('no answer in time')));
    });
    try {
      return await Promise.race([work(docker, deadline.signal), timedOut]);
    } catch (error) {
      throw toDockerFailure(action, error, reason);
    } finally {
      clearTimeout(timer);
    }
  }
}

function statusOf(error: unknown): number | undefined {
  return isRecord(error) && typeof error['statusCode'] === 'number' ? error['statusCode'] : undefined;
}

/** For `catch`: turns the given HTTP statuses into undefined. */
export function ignoring(...statuses: number[]): (error: unknown) => undefined {
  return (error) => {
    if (!statuses.includes(statusOf(error) ?? 0)) throw error;
  };
}

export function toDockerFailure(action: string, error: unknown, reason: FailureReason): Failure {
  if (error instanceof Failure) return error;
  const said = quote(
    messageOf(error)
      .replace(/^\(HTTP code \d+\) [^-]*- /, '')
      // A registry may redirect to a signed URL.
      .replace(/(https?:\/\/[^\s"?]+)\?[^\s"]*/g, '$1')
      .trim(),
    HOST.logDetailLength,
  );
  if (/no space left on device/i.test(messageOf(error))) {
    return new Failure('disk-full', `Docker could not ${action}, because the disk is full: ${said}.`, {
      remedy: 'Free space under /var/lib/docker, or enlarge the boot disk: gcloud compute disks resize',
    });
  }
  // A reply that is cut short has a code but no system call.
  if (isRecord(error) && ('syscall' in error || error['code'] === 'ECONNRESET')) {
    return new Failure('docker-unavailable', `Docker could not ${action}, because dockerd is not reachable: ${said}.`, {
      remedy: 'See: systemctl status docker',
    });
  }
  return new Failure(reason, `Docker could not ${action}: ${said}.`, { cause: error });
}
