/** Docker's images: always by digest. */
import { randomUUID } from 'node:crypto';
import { createInterface } from 'node:readline';
import { Failure } from '../../base/errors.ts';
import { pinnedName, type PinnedImage } from '../../base/image-names/reference.ts';
import { isRecord, tryParseJson } from '../../base/json.ts';
import { HOST } from '../../base/limits.ts';
import { registrySettings, type Config } from '../../config/schema.ts';
import type { ImageStore } from '../gate/host-interface.ts';
import { toPullFailure } from './docker-errors.ts';
import { ignoring, type DockerClient } from './docker.ts';
import { PullProgress, type PullPhase } from './pull-progress.ts';

export interface Login {
  readonly username: string;
  readonly password: string;
}

export type FindLogin = (registry: string, config: Config, signal: AbortSignal) => Promise<Login | undefined>;

export class DockerImages implements ImageStore {
  readonly #client: DockerClient;
  readonly #findLogin: FindLogin;
  readonly #unexplainedSilences = new Map<string, number>();
  #pulls = 0;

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
      const failure = toPullFailure(error, image, registrySettings(config, image.registry).password !== undefined);
      if (failure.reason === 'disk-full') await this.#releaseCancelledPulls();
      throw failure;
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
    const name = pinnedName(image);
    const progress = new PullProgress();
    const cancel = new AbortController();
    const abort = (): void => cancel.abort();
    const startTimer = (): NodeJS.Timeout => setTimeout(abort, this.#silenceLimitMs(name, progress.phase));
    let timer = startTimer();
    signal.addEventListener('abort', abort);
    this.#pulls++;
    try {
      signal.throwIfAborted();
      const authconfig = login && { ...login, serveraddress: image.registry };
      const input = await this.#client.use((docker) => docker.pull(name, { authconfig, abortSignal: cancel.signal }));
      for await (const line of createInterface({ input, signal: cancel.signal })) {
        if (!progress.note(readLine(line))) continue;
        clearTimeout(timer);
        timer = startTimer();
      }
      cancel.signal.throwIfAborted();
      this.#unexplainedSilences.delete(name);
    } catch (error) {
      if (!cancel.signal.aborted) throw error;
      throw signal.aborted ? new Error('the pull was cancelled') : this.#giveUp(name, progress.phase);
    } finally {
      this.#pulls--;
      clearTimeout(timer);
      signal.removeEventListener('abort', abort);
      abort();
    }
  }

  /** Docker 28 is as silent about a layer that an earlier try downloaded as about one that never comes. */
  #silenceLimitMs(name: string, phase: PullPhase): number {
    if (phase === 'unpacking') return HOST.unpackMs;
    const doublings = phase === 'unknown' ? (this.#unexplainedSilences.get(name) ?? 0) : 0;
    return Math.min(HOST.pullSilenceMs * 2 ** doublings, HOST.unpackMs);
  }

  #giveUp(name: string, phase: PullPhase): Error {
    if (phase === 'unknown') this.#unexplainedSilences.set(name, (this.#unexplainedSilences.get(name) ?? 0) + 1);
    if (phase !== 'unpacking') return new Error('the pull made no more progress');
    return new Failure('pull-failed', 'Docker has downloaded the image, but did not finish unpacking it.', {
      remedy: 'The pull is tried again. If it keeps failing, use a faster boot disk, or see: journalctl -u containerd',
    });
  }

  /**
   * From Docker 27.4 the containerd store holds what a cancelled pull has fetched, for eight hours or until any prune.
   * No image matches this one. It would also take the content of a pull that is under way.
   */
  async #releaseCancelledPulls(): Promise<void> {
    if (this.#pulls > 0) return;
    const filters = { label: [`bootgate.none.${randomUUID()}`], until: ['1'] };
    await this.#client.call('free space', (docker) => docker.pruneImages({ filters })).catch(() => undefined);
  }
}

/** Once the stream has begun, the status stays 200 and an error is just another line. */
function readLine(line: string): Record<string, unknown> {
  const fields = tryParseJson(line);
  if (!isRecord(fields)) return {};
  const { errorDetail, error } = fields;
  if (errorDetail === undefined && error === undefined) return fields;
  const said = (isRecord(errorDetail) ? errorDetail['message'] : undefined) ?? error;
  throw new Error(typeof said === 'string' ? said : line);
}
