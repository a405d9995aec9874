/** The releases that one configuration names, and those from the disk that it lets run. */
import { withDeadline, type Clock } from '../../base/clock.ts';
import { formatReference, isPinned, parseImage, pinnedName, standsFor } from '../../base/image-names/reference.ts';
import { DECISION } from '../../base/limits.ts';
import { containersOf, MAIN, withImages } from '../../config/containers.ts';
import type { Settings } from '../../config/load.ts';
import { isWithinSeal } from '../../config/sealed.ts';
import { decideEach } from '../../config/decide-each.ts';
import type { Lookups } from '../../connect/lookups.ts';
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
    const { clock, reporter, history } = this.#parts;
    const all = await withDeadline(clock, DECISION.deadlineMs, signal, (deadline) =>
      decideEach(this.#settings.config, async (tag) => ({ tag, image: await this.#lookups.pin(tag, deadline) })),
    );
    const resolved = all.filter(({ tag }) => !isPinned(parseImage(tag)));
    const { [MAIN]: image, ...containers } = Object.fromEntries(
      resolved.map((each) => [each.name, formatReference(each.image)]),
    );
    const configuration = fingerprint(this.#settings);
    history.update({
      resolvedTag: { configuration, image, ...(Object.keys(containers).length > 0 && { containers }) },
    });
    for (const { name, tag, image: pinned } of resolved) {
      const details = { tag, ...detailsOf(this.#settings.config, { name, image: pinnedName(pinned) }) };
      reporter.log({ event: 'image.resolved', level: 'info', message: 'The tag is resolved.', details });
    }
  }

  #pinned(mainImage?: string): Release | undefined {
    const { resolvedTag } = this.#parts.history.state;
    const known = resolvedTag?.configuration === fingerprint(this.#settings) ? resolvedTag : undefined;
    const resolved = new Map([...Object.entries(known?.containers ?? {}), [MAIN, mainImage ?? known?.image]]);
    const release = withImages(this.#settings.config, (image, name) => resolved.get(name) ?? image);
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
