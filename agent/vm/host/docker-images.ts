/** Docker's images: always by digest. */
import { createInterface } from 'node:readline';
import { Failure } from '../../base/errors.ts';
import { pinnedName, type PinnedImage } from '../../base/image-names/reference.ts';
import { isRecord, tryParseJson } from '../../base/json.ts';
import { HOST } from '../../base/limits.ts';
import type { Config } from '../../config/schema.ts';
import type { ImageStore } from '../gate/host-interface.ts';
import { ignoring, toDockerFailure, type DockerClient } from './docker.ts';

export interface Login {
  readonly username: string;
  readonly password: string;
}

export type FindLogin = (registry: string, config: Config, signal: AbortSignal) => Promise<Login | undefined>;

export class DockerImages implements ImageStore {
  readonly #client: DockerClient;
  readonly #findLogin: FindLogin;

  constructor(client: DockerClient, findLogin: FindLogin) {
    this.#client = client;
    this.#findLogin = findLogin;
  }

  async has(image: PinnedImage): Promise<boolean> {
    const found = await this.#client.call('look for the image', (docker) =>
      docker.getImage(pinnedName(image)).inspect().catch(ignoring(404)),
    );
    return found !== undefined;
  }

  async pull(image: PinnedImage, config: Config, signal: AbortSignal): Promise<void> {
    const login = await this.#findLogin(image.registry, config, signal);
    try {
      await this.#pullToEnd(image, login, signal);
    } catch (error) {
      throw withPullRemedy(toDockerFailure('pull the image', error, 'pull-failed'));
    }
    if (!(await this.has(image))) throw new Failure('pull-failed', 'The pull ended early, without the image.');
  }

  async remove(name: string): Promise<boolean> {
    return this.#client.call('remove an image', async (docker) => {
      const image = docker.getImage(name);
      const info = await image.inspect().catch(ignoring(404));
      // Removing a digest can take the repository's tags with it, and someone else has given those.
      if (info === undefined || (info.RepoTags ?? []).some((tag) => !tag.includes('@'))) return true;
      return (await image.remove().then(() => true, ignoring(409))) ?? false;
    });
  }

  async #pullToEnd(image: PinnedImage, login: Login | undefined, signal: AbortSignal): Promise<void> {
    const docker = await this.#client.connect();
    const cancel = new AbortController();
    const abort = (): void => cancel.abort();
    const silence = setTimeout(abort, HOST.pullSilenceMs);
    signal.addEventListener('abort', abort);
    try {
      signal.throwIfAborted();
      const authconfig = login && { ...login, serveraddress: image.registry };
      const input = await docker.pull(pinnedName(image), { authconfig, abortSignal: cancel.signal });
      // Once the stream has begun, the status stays 200 and an error is just another line.
      for await (const line of createInterface({ input, signal: cancel.signal })) {
        silence.refresh();
        const problem = problemIn(line);
        if (problem !== undefined) throw new Error(problem);
      }
      cancel.signal.throwIfAborted();
    } catch (error) {
      throw cancel.signal.aborted ? new Error('the pull made no more progress') : error;
    } finally {
      clearTimeout(silence);
      signal.removeEventListener('abort', abort);
      abort();
    }
  }
}

function problemIn(line: string): string | undefined {
  const progress = tryParseJson(line);
  const { errorDetail, error } = isRecord(progress) ? progress : {};
  if (errorDetail === undefined && error === undefined) return undefined;
  const said = (isRecord(errorDetail) ? errorDetail['message'] : undefined) ?? error;
  return typeof said === 'string' ? said : line;
}

/** By what dockerd says, the first that matches. */
const PULL_REMEDIES: readonly (readonly [RegExp, string])[] = [
  [
    /denied|unauthorized|authentication|no basic auth/i,
    "Grant the service account roles/artifactregistry.reader or, for other registries than Google's, set registries.",
  ],
  [/no matching manifest/i, "Build the image for this VM's architecture."],
  [/manifest unknown|not found/i, 'Push the image, or correct its name.'],
  [
    /dial tcp|timeout|connection re|EOF|no more progress/i,
    'The pull is tried again. If it keeps failing, check that the VM can reach the registry.',
  ],
];

function withPullRemedy(failure: Failure): Failure {
  const remedy = PULL_REMEDIES.find(([pattern]) => pattern.test(failure.message))?.[1];
  return failure.reason === 'pull-failed' && remedy ? new Failure('pull-failed', failure.message, { remedy }) : failure;
}
