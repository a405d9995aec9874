/** Pulls images, and removes those of its own pulling that are no longer needed. */
import { parsePinnedImage } from '../../base/image-names/reference.ts';
import { containersOf, type Container } from '../../config/containers.ts';
import type { Config } from '../../config/schema.ts';
import { forContainer } from './container-failure.ts';
import type { ImageStore } from './host-interface.ts';
import type { ReleaseHistory } from './release-history.ts';
import { detailsOf, imagesOf, withoutTag, type Release } from './release.ts';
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

  /** A prefetch and a launch share each pull. */
  async fetch(release: Release, config: Config, signal: AbortSignal): Promise<void> {
    for (const container of containersOf(release)) {
      const name = withoutTag(container.image);
      const pull =
        this.#underWay.get(name) ??
        this.#pull(release, container, config, signal).finally(() => this.#underWay.delete(name));
      this.#underWay.set(name, pull);
      await forContainer(detailsOf(release, container), pull);
    }
  }

  async #pull(release: Release, container: Container, config: Config, signal: AbortSignal): Promise<void> {
    const image = parsePinnedImage(container.image);
    if (await this.#store.has(image)) return;
    await this.prune(config, release);
    const details = detailsOf(release, container);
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
  async prune(config: Config, next?: Release): Promise<void> {
    for (const image of this.#history.state.pulled) {
      if (this.#isNeeded(image, config, next) || !(await this.#store.remove(image).catch(() => false))) continue;
      this.#history.update({ pulled: this.#history.state.pulled.filter((other) => other !== image) });
      this.#reporter.log({
        event: 'image.removed',
        level: 'info',
        message: 'An old image is removed.',
        details: { image },
      });
    }
  }

  #isNeeded(name: string, { fallbackImage }: Config, next: Release | undefined): boolean {
    const { lastGood, lastImage, previousImage, lastOtherImages = [], previousOtherImages = [] } = this.#history.state;
    const { wanted, workload } = this.#reporter.facts;
    const needed = [
      ...[next, wanted, workload?.release, this.#served.last?.release, lastGood].flatMap(imagesOf),
      ...[lastImage, previousImage, fallbackImage].flatMap((image) => (image === undefined ? [] : withoutTag(image))),
      ...lastOtherImages,
      ...previousOtherImages,
    ];
    return this.#underWay.has(name) || needed.includes(name);
  }
}
