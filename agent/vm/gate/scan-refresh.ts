/**
 * Artifact Analysis stops scanning an image 30 days after its last pull, and later archives what it found. A VM that
 * runs for months would then pass on old findings, and in the end could not start again. So it pulls once a day.
 */
import { jittered } from '../../base/backoff.ts';
import { parsePinnedImage, pinnedName, type PinnedImage } from '../../base/image-names/reference.ts';
import { GATE } from '../../base/limits.ts';
import type { Config } from '../../config/schema.ts';
import { ChangeLog, failureEvent, type Log } from './events.ts';
import type { ImageStore } from './host-interface.ts';
import type { ReleaseVerifier } from './release-verifier.ts';
import { imagesOf } from './release.ts';
import type { Round } from './round.ts';

/** Downloads an image's manifests, and no layer. */
export type FetchManifests = (image: PinnedImage, config: Config, signal: AbortSignal) => Promise<void>;

export class ScanRefresh {
  readonly #store: ImageStore;
  readonly #fetchManifests: FetchManifests;
  readonly #changes: ChangeLog;
  #dueAtMs = new Map<string, number>();

  constructor(store: ImageStore, fetchManifests: FetchManifests, log: Log) {
    this.#store = store;
    this.#fetchManifests = fetchManifests;
    this.#changes = new ChangeLog(log);
  }

  async watch(round: Round, verifier: ReleaseVerifier): Promise<undefined> {
    const { clock, current, history, signal } = round;
    for (;;) {
      // Waiting first leaves a start, which is what matters, the network to itself.
      await clock.sleep(GATE.scanRefreshWatchMs, signal);
      if (signal.aborted) return undefined;
      if (!verifier.readsScans) continue;
      const releases = [current?.release, verifier.releases.wanted, history.state.lastGood, verifier.releases.fallback];
      const images = releases.flatMap(imagesOf).map((image) => parsePinnedImage(image));
      this.#dueAtMs = new Map(images.map(pinnedName).map((name) => [name, this.#dueAtMs.get(name) ?? 0]));
      for (const image of images) await this.#refreshIfDue(round, image, verifier.settings.config);
    }
  }

  async #refreshIfDue({ clock, signal }: Round, image: PinnedImage, config: Config): Promise<void> {
    const name = pinnedName(image);
    if (clock.uptimeMs() < (this.#dueAtMs.get(name) ?? 0)) return;
    try {
      // Google does not say what counts as a pull, and Docker may not download a manifest that it has.
      await this.#fetchManifests(image, config, signal);
      // An image that is not here may not be admitted, so it is not brought here.
      if (await this.#store.has(image)) await this.#store.pull(image, config, signal);
      this.#dueAtMs.set(name, clock.uptimeMs() + jittered(GATE.scanRefreshMs, clock));
      this.#changes.forget(name);
    } catch (error) {
      signal.throwIfAborted();
      this.#dueAtMs.set(name, clock.uptimeMs() + jittered(GATE.scanRefreshRetryMs, clock));
      const failed = failureEvent('image.refresh-failed', error, { image: name });
      const message = `The image could not be pulled again, which keeps its scan up to date. ${failed.message}`;
      this.#changes.say(name, { ...failed, level: 'warn', message }, '');
    }
  }
}
