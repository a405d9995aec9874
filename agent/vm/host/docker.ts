/** The connection to dockerd. */
import type Docker from 'dockerode';
import { HOST } from '../../base/limits.ts';
import type { FailureReason } from '../../base/reasons.ts';
import { statusOf, toDockerFailure, wordsOf } from './docker-errors.ts';

export const DOCKER_SOCKET = '/var/run/docker.sock';

/** Docker 25 to 29 all speak it. No one version suits both 20.10, which ends at 1.41, and 29.0, which starts here. */
const PREFERRED_API = '1.44';
const API_REFUSED = /^client version [\d.]+ is too (?:old|new)\. M\w+ supported API version is (\d+\.\d+)/;

export class DockerClient {
  readonly #socketPath: string;
  #api = PREFERRED_API;

  constructor(socketPath: string = DOCKER_SOCKET) {
    this.#socketPath = socketPath;
  }

  /**
   * With no limit on time, and with dockerode's own errors. A dockerd that does not speak the API version does nothing
   * but name the nearest one that it does, so `work` is run again with that. This also follows an upgrade of dockerd.
   */
  async use<Result>(work: (docker: Docker) => Promise<Result>): Promise<Result> {
    // Loaded at first use, so a waiting daemon does without it.
    const { default: Dockerode } = await import('dockerode');
    const attempt = (): Promise<Result> =>
      work(new Dockerode({ socketPath: this.#socketPath, version: `v${this.#api}` }));
    try {
      return await attempt();
    } catch (error) {
      const offered = statusOf(error) === 400 ? API_REFUSED.exec(wordsOf(error))?.[1] : undefined;
      if (offered === undefined) throw error;
      this.#api = offered;
      return attempt();
    }
  }

  /** One bounded call. `action` completes "Docker could not ...". */
  async call<Result>(
    action: string,
    work: (docker: Docker, abortSignal: AbortSignal) => Promise<Result>,
    reason: FailureReason = 'docker-unavailable',
  ): Promise<Result> {
    const deadline = new AbortController();
    const timer = setTimeout(() => deadline.abort(), HOST.commandMs);
    const timedOut = new Promise<never>((_resolve, reject) => {
      deadline.signal.addEventListener('abort', () => reject(new Error('no answer in time')));
    });
    try {
      return await Promise.race([this.use((docker) => work(docker, deadline.signal)), timedOut]);
    } catch (error) {
      throw toDockerFailure(action, error, reason);
    } finally {
      clearTimeout(timer);
    }
  }
}

/** For `catch`: turns the given HTTP statuses into undefined. */
export function ignoring(...statuses: number[]): (error: unknown) => undefined {
  return (error) => {
    if (!statuses.includes(statusOf(error) ?? 0)) throw error;
  };
}
