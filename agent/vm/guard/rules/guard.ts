/** Answers dockerd's question about each request. Whatever goes wrong is a refusal. */
import { InvalidInput, messageOf, toFailure } from '../../../base/errors.ts';
import {
  formatReference,
  parsePinnedImage,
  parseReference,
  pinnedName,
  type PinnedImage,
} from '../../../base/image-names/reference.ts';
import { isRecord, tryParseJson } from '../../../base/json.ts';
import { listSome, printable, quote } from '../../../base/text.ts';
import { obstacles, type Check, type Verdict } from '../../../trust/policy/check.ts';
import type { Notice } from '../../../trust/policy/model.ts';
import { withRemedy, type GateEvent, type Log } from '../../gate/events.ts';
import { fieldsOf, readBody, type Fields } from './body.ts';
import { mountedImages, volumeSources } from './mounts.ts';
import { GuardRefusal } from './refusal.ts';
import { classify, type DockerRequest, type Intent } from './routes.ts';
import { checkSealed, type Seal } from './sealed.ts';

/** What the agent has admitted already. It needs no look-up, so neither an outage nor a bad configuration stops it. */
export interface OwnWork {
  /** Whether its unit may start it. One that waits for others may have been withdrawn since it was created. */
  isAdmitted(containerId: string): boolean;
  /** Whether it belongs to a release of this boot, even if it still waits. */
  isOfRelease(containerId: string): boolean;
  isCreating(body: Buffer): boolean;
  isPulling(pinnedName: string): boolean;
}

export interface Container {
  readonly id: string;
  readonly image: string;
  readonly restartPolicy: unknown;
  /** As its creator asked for them. */
  readonly mounts?: unknown;
  /** As dockerd made them, with those that it took from other containers. */
  readonly mountPoints?: unknown;
}

export interface GuardParts {
  readonly own: OwnWork;
  readonly decide: (
    image: string,
  ) => Promise<{ verdict: Verdict; checks: readonly Check[]; notices: readonly Notice[] }>;
  readonly inspect: (name: string) => Promise<Container | undefined>;
  /** Absent on a stock image. */
  readonly sealed?: {
    /** One for each configured container whose settings an image may have. */
    readonly load: (image: string) => Promise<readonly Seal[]>;
    /** The containers whose creation passed the guard in this boot. */
    readonly vetted: { add(id: string): unknown; has(id: string): boolean };
  };
  readonly log: Log;
}

export type Answer = { readonly isAllowed: true } | { readonly isAllowed: false; readonly message: string };

export class Guard {
  readonly #parts: GuardParts;

  constructor(parts: GuardParts) {
    this.#parts = parts;
  }

  /** Never rejects. */
  async authorize(request: DockerRequest): Promise<Answer> {
    try {
      const intent = classify(request);
      if (intent.kind === 'probe') return { isAllowed: false, message: 'The guard is on.' };
      await this.#check(intent, request.body);
      return { isAllowed: true };
    } catch (error) {
      const { message, reason } = toRefusal(error);
      // A query may hold build arguments, which may be secret.
      const details = { reason, request: `${request.method} ${request.uri.split('?')[0]}` };
      this.#parts.log({ event: 'guard.refused', level: 'warn', message, details });
      return { isAllowed: false, message: printable(`${message} (${reason})`) };
    }
  }

  /** Hears of each request that was allowed, and that dockerd answered with 201 Created. */
  noteCreated(request: DockerRequest, reply: Buffer): void {
    const { sealed } = this.#parts;
    if (sealed === undefined || classify(request).kind !== 'create') return;
    const created = tryParseJson(reply.toString());
    if (isRecord(created) && typeof created['Id'] === 'string') sealed.vetted.add(created['Id']);
  }

  async #check(intent: Intent, body: Buffer): Promise<void> {
    const { own, sealed } = this.#parts;
    switch (intent.kind) {
      case 'harmless':
      case 'probe':
        return;
      case 'plumbing':
        if (sealed && !own.isCreating(body))
          throw new GuardRefusal('guard-sealed', 'This image is sealed, so networks and volumes stay as they are.');
        return;
      case 'update':
        return refuseRestartPolicy(readBody(body).get('restartpolicy')?.value);
      case 'pull': {
        const image = toPinned(intent.image);
        return own.isPulling(pinnedName(image)) ? undefined : this.#admit([image], 'pull');
      }
      case 'create':
        return own.isCreating(body) ? undefined : this.#checkCreate(readBody(body));
      case 'rename':
        return own.isOfRelease(intent.container) ? undefined : this.#checkRun(intent.container);
      case 'run':
        return own.isAdmitted(intent.container) ? undefined : this.#checkRun(intent.container);
    }
  }

  async #checkCreate(body: Fields): Promise<void> {
    const { sealed } = this.#parts;
    const image = toPinned(body.get('image')?.value);
    const levels = [body, fieldsOf(body.get('hostconfig')?.value)];
    for (const level of levels) refuseRestartPolicy(level.get('restartpolicy')?.value);
    if (sealed) checkSealed(body, await sealed.load(formatReference(image)));
    const mounted: unknown[] = [];
    for (const level of levels) {
      mounted.push(...mountedImages(level.get('mounts')?.value, 'source'));
      for (const name of new Set(volumeSources(level.get('volumesfrom')?.value)))
        mounted.push(...imagesMountedIn(await this.#find(name)));
    }
    await this.#admit([image, ...mounted.map(toPinned)], 'create');
  }

  async #checkRun(name: string): Promise<void> {
    const { own, sealed } = this.#parts;
    const container = await this.#find(name);
    if (own.isAdmitted(container.id)) return;
    const images = [container.image, ...imagesMountedIn(container)].map(toPinned);
    refuseRestartPolicy(container.restartPolicy);
    if (sealed && !sealed.vetted.has(container.id)) {
      throw new GuardRefusal(
        'guard-sealed',
        'This image is sealed, and the guard has not seen this container created in this boot. Create it again.',
      );
    }
    await this.#admit(images, 'run');
  }

  async #find(name: string): Promise<Container> {
    const container = await this.#parts.inspect(name);
    if (container === undefined) throw new GuardRefusal('guard-unreadable', `No such container: ${quote(name)}.`);
    return container;
  }

  /** None is logged as admitted unless all are. */
  async #admit(images: readonly PinnedImage[], action: string): Promise<void> {
    const { decide, log } = this.#parts;
    const events: GateEvent[] = [];
    for (const [reference, image] of new Map(images.map((each) => [formatReference(each), each]))) {
      const { verdict, checks, notices } = await decide(reference);
      const details = { image: pinnedName(image), action };
      if (verdict !== 'admitted') {
        const causes = obstacles(checks).map(
          ({ name, reason, message, remedy }) => `${name} (${reason}): ${withRemedy(message, remedy)}`,
        );
        throw new GuardRefusal(`guard-${verdict}`, `${details.image} is ${verdict}. ${listSome(causes, ' ')}`);
      }
      events.push(...notices.map((notice) => ({ ...notice, details })));
      events.push({
        event: 'guard.admitted',
        level: 'info',
        message: 'An image is admitted for use by hand.',
        details,
      });
    }
    for (const event of events) log(event);
  }
}

function imagesMountedIn({ mounts, mountPoints }: Container): unknown[] {
  return [...mountedImages(mounts, 'source'), ...mountedImages(mountPoints, 'name')];
}

function toPinned(image: unknown): PinnedImage {
  if (typeof image !== 'string') throw new GuardRefusal('guard-unreadable', 'The request names no image.');
  try {
    // Docker's own grammar first, since the configuration's is more lenient.
    return parsePinnedImage(formatReference(parseReference(image)));
  } catch (error) {
    throw new GuardRefusal('guard-unpinned', messageOf(error));
  }
}

function refuseRestartPolicy(policy: unknown): void {
  const name = fieldsOf(policy).get('name')?.value;
  if (!name || name === 'no') return;
  throw new GuardRefusal(
    'guard-restart-policy',
    'With a restart policy, dockerd would start the container again unchecked. Use --restart=no.',
  );
}

function toRefusal(error: unknown): GuardRefusal {
  if (error instanceof GuardRefusal) return error;
  if (error instanceof InvalidInput)
    return new GuardRefusal('guard-undecided', `The configuration is invalid. ${error.message}`);
  const { message, remedy } = toFailure(error);
  return new GuardRefusal('guard-undecided', withRemedy(message, remedy));
}
