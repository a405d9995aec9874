/** The releases that one configuration names, and those from the disk that it lets run. */
import { withDeadline, type Clock } from '../../base/clock.ts';
import {
  formatReference,
  isPinned,
  parseImage,
  pinnedName,
  standsFor,
  type PinnedImage,
} from '../../base/image-names/reference.ts';
import { DECISION } from '../../base/limits.ts';
import { containersOf, isSet, MAIN, withImages, type ContainerSet } from '../../config/containers.ts';
import type { Settings } from '../../config/load.ts';
import { isWithinSeal } from '../../config/sealed.ts';
import { decideEach } from '../../config/decide-each.ts';
import type { Lookups } from '../../connect/lookups.ts';
import { failureOf } from './container-failure.ts';
import { ChangeLog } from './events.ts';
import type { ReleaseHistory } from './release-history.ts';
import { detailsOf, isSameRelease, type Release, type Role } from './release.ts';
import type { StatusReporter } from './status-reporter.ts';
import { fingerprint } from './stored-evidence.ts';

interface Parts {
  readonly clock: Clock;
  readonly reporter: StatusReporter;
  readonly history: ReleaseHistory;
}

export class ConfiguredReleases {
  readonly #settings: Settings;
  readonly #lookups: Lookups;
  readonly #parts: Parts;
  readonly #changes: ChangeLog;
  #wanted: Release | undefined;
  #fallback: Release | undefined;

  constructor(settings: Settings, lookups: Lookups, parts: Parts) {
    this.#settings = settings;
    this.#lookups = lookups;
    this.#parts = parts;
    this.#changes = new ChangeLog(parts.reporter.observer.log);
  }

  /** Undefined while a tag of it is not resolved. */
  get wanted(): Release | undefined {
    return (this.#wanted ??= this.#pinned());
  }

  /** The wanted release, with the fallback in place of the main image. */
  get fallback(): Release | undefined {
    const { fallbackImage } = this.#settings.config;
    return fallbackImage === undefined ? undefined : (this.#fallback ??= this.#pinned(fallbackImage));
  }

  /** What a release is to this configuration, which need not be what it was started as. */
  roleOf(release: Release, role: Role): Role {
    if (isSameRelease(this.wanted, release)) return 'wanted';
    return role === 'offline' && isSameRelease(this.fallback, release) ? 'fallback' : role;
  }

  /** The seal does not cover the state on disk, so a stored release may bring no settings that metadata could not. */
  allows(release: Release): boolean {
    const { config, allowOverride } = this.#settings;
    const isSealed = allowOverride !== undefined;
    const needsInstaller = containersOf(release).some(({ settings }) => settings.gpus !== undefined);
    if (!(needsInstaller && (isSealed || config.guard)) && (!isSealed || this.#isWithinSeal(release, allowOverride)))
      return true;
    const message = `A stored release is not started: ${isSealed ? 'the sealed file' : 'the guard'} does not allow its container settings.`;
    const details = detailsOf(release);
    this.#changes.say(`sealed ${details.image}`, { event: 'state.refused', level: 'warn', message, details });
    return false;
  }

  /** Tags are resolved once per configuration, and the result outlives restarts, so a moved tag deploys nothing. */
  async resolveWanted(signal: AbortSignal): Promise<void> {
    if (this.wanted) return;
    const { config } = this.#settings;
    const outcomes = await withDeadline(this.#parts.clock, DECISION.deadlineMs, signal, (deadline) =>
      decideEach(this.#withResolvedTags(), (tag) =>
        this.#lookups.pin(tag, deadline).then(
          (image) => ({ tag, image, error: undefined }),
          (error: unknown) => ({ tag, image: undefined, error }),
        ),
      ),
    );
    const failed = outcomes.filter(({ image }) => image === undefined);
    // The tags of a release are resolved together, except that the fallback does not wait for the one it stands in for.
    if (failed.every(({ name }) => name === MAIN && config.fallbackImage !== undefined))
      this.#keepResolved(
        outcomes.flatMap(({ name, tag, image }) => (image && !isPinned(parseImage(tag)) ? [{ name, tag, image }] : [])),
      );
    const [first] = failed;
    if (first) throw failureOf({ container: isSet(config) ? first.name : undefined }, first.error);
  }

  #keepResolved(resolved: readonly { name: string; tag: string; image: PinnedImage }[]): void {
    if (resolved.length === 0) return;
    const { reporter, history } = this.#parts;
    const { [MAIN]: image, ...containers } = Object.fromEntries([
      ...this.#resolvedTags(),
      ...resolved.map((each) => [each.name, formatReference(each.image)] as const),
    ]);
    const configuration = fingerprint(this.#settings);
    history.update({
      resolvedTag: { configuration, image, ...(Object.keys(containers).length > 0 && { containers }) },
    });
    for (const { name, tag, image: pinned } of resolved) {
      const details = { tag, ...detailsOf(this.#settings.config, { name, image: pinnedName(pinned) }) };
      reporter.log({ event: 'image.resolved', level: 'info', message: 'The tag is resolved.', details });
    }
  }

  /** By the container's name. */
  #resolvedTags(): Map<string, string> {
    const { resolvedTag } = this.#parts.history.state;
    if (resolvedTag?.configuration !== fingerprint(this.#settings)) return new Map();
    const { image, containers } = resolvedTag;
    return new Map(Object.entries({ ...containers, ...(image !== undefined && { [MAIN]: image }) }));
  }

  #withResolvedTags(mainImage?: string): ContainerSet {
    const resolved = this.#resolvedTags();
    if (mainImage !== undefined) resolved.set(MAIN, mainImage);
    return withImages(this.#settings.config, (image, name) => resolved.get(name) ?? image);
  }

  #pinned(mainImage?: string): Release | undefined {
    const release = this.#withResolvedTags(mainImage);
    return containersOf(release).every(({ image }) => isPinned(parseImage(image))) ? release : undefined;
  }

  #isWithinSeal(release: Release, allowed: readonly string[]): boolean {
    const { config } = this.#settings;
    const asConfigured = withImages(release, (image, name) => {
      const configured = containersOf(config).find((each) => each.name === name)?.image;
      return configured !== undefined && standsFor(configured, image) ? configured : image;
    });
    return (
      isWithinSeal(release.container, config.container, allowed) &&
      isWithinSeal(asConfigured.containers ?? {}, config.containers ?? {}, allowed, 'containers')
    );
  }
}
