/**
 * What has served in this boot, with the evidence and the secrets that it had. An outage would not have stopped it,
 * so an outage must not keep it from coming back. This admits nothing: the evidence is verified again.
 */
import * as z from 'zod';
import { canonicalJson } from '../../base/json.ts';
import type { Stored, Workload } from './host-interface.ts';
import { storedRelease } from './release-history.ts';
import { isSameRelease, ROLES, type Release } from './release.ts';

const entry = z.object({
  release: storedRelease,
  /** False from its admission until a container of it starts. */
  hasServed: z.boolean(),
  /** Behind its last admission. A denial takes them away. */
  answers: z.record(z.string(), z.unknown()).optional(),
  /** A fingerprint of the endpoints that gave those answers. */
  endpoints: z.string().optional(),
  /** Those that its containers were created with. */
  secrets: z.record(z.string(), z.string()).optional(),
});

export const servedSchema = z.object({
  version: z.literal(1),
  last: z.object({ release: storedRelease, role: z.enum(ROLES) }).optional(),
  entries: z.array(entry),
});

export type Served = z.output<typeof servedSchema>;
type Entry = z.output<typeof entry>;

export class ServedReleases {
  readonly #store: Stored<Served>;

  /** `store` must not outlive the boot. */
  constructor(store: Stored<Served>) {
    this.#store = store;
  }

  /** The release whose container started last. */
  get last(): Served['last'] {
    return this.#state.last;
  }

  /** Undefined unless it has served in this boot. */
  find(release: Release): Pick<Entry, 'answers' | 'endpoints' | 'secrets'> | undefined {
    return this.#state.entries.find((each) => each.hasServed && isSameRelease(each.release, release));
  }

  /** False for a container that was adopted from a version that kept no such record. */
  wasLaunched(release: Release): boolean {
    return this.#entryOf(release).secrets !== undefined;
  }

  keep(release: Release, changes: Pick<Entry, 'answers' | 'endpoints' | 'secrets'>): void {
    const others = this.#state.entries.filter((each) => each.hasServed && !isSameRelease(each.release, release));
    this.#update({ entries: [{ ...this.#entryOf(release), ...changes }, ...others] });
  }

  /** Only this release and its `replacements` can be gone back to, so the rest is forgotten. */
  markServing({ release, role }: Workload, replacements: readonly (Release | undefined)[]): void {
    const isReplacement = (each: Entry): boolean =>
      !isSameRelease(each.release, release) && replacements.some((other) => isSameRelease(each.release, other));
    const entries = [{ ...this.#entryOf(release), hasServed: true }, ...this.#state.entries.filter(isReplacement)];
    this.#update({ last: { release, role }, entries });
  }

  forgetEvidence(isAffected: (release: Release) => boolean): void {
    const entries = this.#state.entries.map((each) =>
      isAffected(each.release) ? { ...each, answers: undefined } : each,
    );
    this.#update({ entries });
  }

  get #state(): Served {
    return this.#store.get() ?? { version: 1, entries: [] };
  }

  #entryOf(release: Release): Entry {
    return this.#state.entries.find((each) => isSameRelease(each.release, release)) ?? { release, hasServed: false };
  }

  #update(changes: Partial<Served>): void {
    const changed = { ...this.#state, ...changes };
    // This runs at every look at the container, and the evidence may be large.
    const isSame = (a: Entry, b: Entry | undefined): boolean =>
      a.release === b?.release && a.hasServed === b.hasServed && a.answers === b.answers && a.secrets === b.secrets;
    const { last, entries } = this.#state;
    const isUnchanged =
      changed.entries.length === entries.length && changed.entries.every((each, index) => isSame(each, entries[index]));
    if (!isUnchanged || canonicalJson(changed.last) !== canonicalJson(last)) this.#store.set(changed);
  }
}
