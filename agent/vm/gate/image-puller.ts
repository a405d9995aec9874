/** Pulls images, and removes those of its own pulling that are no longer needed. */
import { parsePinnedImage, pinnedName } from '../../base/image-names/reference.ts';
import type { Config } from '../../config/schema.ts';
import type { ImageStore } from './host-interface.ts';
import type { ReleaseHistory } from './release-history.ts';
import { imageOf, type Release } from './release.ts';
import type { ServedReleases } from './served-releases.ts';
import type { StatusReporter } from './status-reporter.ts';

export class ImagePuller {
  readonly #store: ImageStore;
  readonly #history: ReleaseHistory;
  readonly #served: ServedReleases;
  readonly #reporter: StatusReporter;
  readonly #underWay = new Map<string, Promise<void>>();

  constructor(store: ImageStore, history: ReleaseHistory, served: ServedReleases, reporter: StatusReporter) {
    this.#store = store;
    this.#history = history;
    this.#served = served;
    this.#reporter = reporter;
  }

  /** A prefetch and a launch share one pull. */
  fetch(release: Release, config: Config, signal: AbortSignal): Promise<void> {
    const name = imageOf(release);
    const pull =
      this.#underWay.get(name) ?? this.#pull(release, config, signal).finally(() => this.#underWay.delete(name));
    this.#underWay.set(name, pull);
    return pull;
  }

  async #pull(release: Release, config: Config, signal: AbortSignal): Promise<void> {
    const image = parsePinnedImage(release.image);
    if (await this.#store.has(image)) return;
    await this.prune(config);
    const details = { image: pinnedName(image) };
    const { pulled } = this.#history.state;
    if (!pulled.includes(details.image)) {
      // Noted first, so that a crash cannot leave an image that nobody owns.
      this.#history.update({ pulled: [...pulled, details.image] });
      this.#reporter.log({ event: 'image.pulling', level: 'info', message: 'Pulling the image.', details });
    }
    this.#reporter.update({ pulling: details.image });
    try {
      await this.#store.pull(image, config, signal);
    } finally {
      this.#reporter.update({ pulling: undefined });
    }
    this.#reporter.log({ event: 'image.pulled', level: 'info', message: 'The image is pulled.', details });
  }

  /** Never rejects: an image that stays is removed another time. */
  async prune(config: Config): Promise<void> {
    for (const image of this.#history.state.pulled) {
      if (this.#isNeeded(image, config) || !(await this.#store.remove(image).catch(() => false))) continue;
      this.#history.update({ pulled: this.#history.state.pulled.filter((other) => other !== image) });
      this.#reporter.log({
        event: 'image.removed',
        level: 'info',
        message: 'An old image is removed.',
        details: { image },
      });
    }
  }

  #isNeeded(name: string, { fallbackImage }: Config): boolean {
    const { lastGood, lastImage, previousImage } = this.#history.state;
    const { wanted, workload } = this.#reporter.facts;
    const needed = [
      wanted?.image,
      workload?.release.image,
      this.#served.last?.release.image,
      lastGood?.image,
      lastImage,
      previousImage,
      fallbackImage,
    ];
    return this.#underWay.has(name) || needed.some((image) => image !== undefined && imageOf({ image }) === name);
  }
}
