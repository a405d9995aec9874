/** Leaves one valid attestation behind, however often it runs, whatever replies are lost and whoever else signs. */
import { Failure, messageOf } from '../../base/errors.ts';
import { HTTP } from '../../base/limits.ts';
import type { Problem } from '../../base/listing.ts';
import { withRetries } from '../../clients/http.ts';
import type { Occurrence } from '../../clients/occurrence-pages.ts';
import { nameOf, projectOf } from './stores/store.ts';
import type { Target } from './target.ts';

export interface Signing {
  readonly draft: () => Promise<Occurrence>;
  /** Whether it verifies, for this image, with this key. Its key id alone proves nothing. */
  readonly isValid: (occurrence: Occurrence) => Promise<boolean>;
  /** A platform policy searches by project, so one that is stored elsewhere will not do then. */
  readonly isProjectChosen: boolean;
}

export interface Stored {
  readonly name: string;
  readonly isNew: boolean;
  readonly warning?: string;
}

interface Survey {
  /** Names, the oldest first. */
  readonly valid: string[];
  readonly others: string[];
  readonly incomplete?: Problem;
}

const MAY_HAVE_LANDED: readonly string[] = ['timeout', 'unavailable', 'bad-reply'];

export async function storeOnce(target: Target, signing: Signing): Promise<Stored> {
  const { valid, incomplete } = await survey(target, signing);
  const earlier = valid.find((name) => !signing.isProjectChosen || projectOf(name) === target.project);
  if (earlier !== undefined) return { name: earlier, isNew: false };
  if (incomplete) throw new Failure(incomplete.reason, incomplete.message, incomplete);

  const occurrence = await signing.draft();
  const attempt = async (): Promise<Stored & { isOwn?: true }> => {
    try {
      return { name: await target.store.create(occurrence), isNew: true, isOwn: true };
    } catch (error) {
      if (!(error instanceof Failure)) throw error;
      return recover(error, await surveyAfter(error), target);
    }
  };
  const surveyAfter = async (error: Failure): Promise<Survey> => {
    if (error.httpStatus !== 409 && !MAY_HAVE_LANDED.includes(error.reason)) throw error;
    const found = await survey(target, signing);
    // What was there before, in another project, is not this write. A conflict may be it under the project's number.
    return error.httpStatus === 409 ? found : { ...found, valid: found.valid.filter((name) => !valid.includes(name)) };
  };
  const stored = await withRetries(attempt, { retries: HTTP.retries });
  return stored.isOwn ? settle(stored.name, target, signing) : stored;
}

async function survey({ store }: Target, { isValid }: Signing): Promise<Survey> {
  let listing = await store.list();
  // The roles that gcloud needs for signing do not allow listing by note.
  if (listing.incomplete?.reason === 'permission-denied') {
    const inProject = await store.listInProject();
    if (!inProject.incomplete) listing = inProject;
  }
  const found: Survey = { valid: [], others: [], incomplete: listing.incomplete };
  for (const occurrence of listing.items.toSorted(byAge)) {
    const name = nameOf(occurrence);
    if (name !== undefined) ((await isValid(occurrence)) ? found.valid : found.others).push(name);
  }
  return found;
}

/** Every signer arrives at the same order, so they never all withdraw. */
function byAge(a: Occurrence, b: Occurrence): number {
  const time = ({ createTime }: Occurrence): number => Date.parse(String(createTime)) || 0;
  return time(a) - time(b) || (String(a['name']) < String(b['name']) ? -1 : 1);
}

function recover(error: Failure, { valid, others }: Survey, { project }: Target): Stored {
  const isConflict = error.httpStatus === 409;
  const isHere = (name: string): boolean => projectOf(name) === project;
  const blocker = isConflict ? others.find(isHere) : undefined;
  const name = valid.find(isHere) ?? (blocker === undefined ? valid[0] : undefined);
  if (name !== undefined) return { name, isNew: !isConflict };
  if (blocker !== undefined) {
    throw new Failure(
      'request-refused',
      `${blocker} is in the way: this key did not sign it, and the server takes no second attestation beside it.`,
      {
        remedy:
          'Store this one in another project with --project. Or use --revoke first, which VMs will take as a denial.',
      },
    );
  }
  // A conflict with something that is not listed yet may pass, like an outage.
  throw new Failure(isConflict ? 'unavailable' : error.reason, error.message, {
    remedy: [error.remedy, 'It may have been stored all the same. Running this again is safe.'].join(' ').trim(),
    retryAfterMs: error.retryAfterMs,
  });
}

/** Grafeas takes any number of twins. Whoever came later withdraws its own, and nobody deletes another's. */
async function settle(own: string, target: Target, signing: Signing): Promise<Stored> {
  const { valid, incomplete } = await survey(target, signing);
  if (!valid.includes(own)) {
    const why = incomplete?.message ?? 'It is not listed under its note yet, and VMs will wait until it is.';
    return { name: own, isNew: true, warning: `${own} is stored, but could not be read back. ${why}` };
  }
  const first = valid.find((name) => projectOf(name) === projectOf(own)) ?? own;
  if (first === own) return { name: own, isNew: true };
  const warning = await target.store.delete(own).then(
    () => undefined,
    (error: unknown) => `${own} repeats ${first}, which is harmless. ${messageOf(error)}`,
  );
  return { name: first, isNew: false, warning };
}
