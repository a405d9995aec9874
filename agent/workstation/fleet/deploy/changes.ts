/** One deploy's writes to the VMs' metadata. Each is made on the metadata as it then is, so no other change is lost. */
import { Failure, isTransient } from '../../../base/errors.ts';
import { formatReference } from '../../../base/image-names/reference.ts';
import { canonicalJson } from '../../../base/json.ts';
import { FLEET } from '../../../base/limits.ts';
import type { ComputeApi } from '../../../clients/google/compute/api.ts';
import { findInstance, setMetadata, type Instance, type Metadata } from '../../../clients/google/compute/instances.ts';
import { DEPLOY_NOTE_KEY, findDeployNote, type DeployNote } from '../../../config/deploy-note.ts';
import { configuredImages, readConfig } from '../vm.ts';
import { isOwnNote, type Deploy } from './assess.ts';
import { hasImage, imageMetadata, isImage, type Target } from './target.ts';

/** Null removes a key. */
type Edits = Readonly<Record<string, string | null>>;

function withEdits(metadata: Metadata, edits: Edits): Metadata {
  const edited = Object.entries({ ...metadata, ...edits });
  return Object.fromEntries(edited.filter((entry): entry is [string, string] => entry[1] !== null));
}

export class MetadataChanges {
  readonly #compute: ComputeApi;
  readonly #deploy: Deploy;

  constructor(compute: ComputeApi, deploy: Deploy) {
    this.#compute = compute;
    this.#deploy = deploy;
  }

  /** The note of this run, or of an earlier one that was interrupted with the same image. */
  findNote(target: Target, metadata: Metadata): DeployNote | undefined {
    const note = findDeployNote(metadata);
    if (note === undefined || !isOwnNote(note.id, target, this.#deploy)) return undefined;
    const isAboutThese = target.keys.every((key) => key in note.previous);
    return isAboutThese && isImage(note.image, this.#deploy.image) ? note : undefined;
  }

  /** `recheck` is asked first if the configuration is no longer the one that was verified. False if the VM is gone. */
  setImage(target: Target, recheck: (metadata: Metadata) => Promise<void>): Promise<boolean> {
    const image = formatReference(this.#deploy.image);
    const { keys } = target;
    const wanted = imageMetadata(keys, image);
    const planned = target.instance.metadata;
    const settingsIn = (metadata: Metadata): string =>
      canonicalJson(
        Object.fromEntries(Object.entries({ ...metadata, ...wanted }).filter(([key]) => /^bootgate/i.test(key))),
      );

    return this.#edit(target.instance, target.instance, async (metadata) => {
      const taken = keys.find((key) => metadata[key] !== planned[key] && metadata[key] !== image);
      if (taken) throw new Failure('request-refused', `Someone else has just changed its ${taken}.`);
      if (settingsIn(metadata) !== settingsIn(planned)) await recheck(metadata);
      // An agent that repeats no id would not answer the note.
      if (target.status && target.status.deploy === undefined && keys.every((key) => metadata[key] === image))
        return {};
      const earlier = this.findNote(target, metadata)?.previous;
      const before = (key: string): string | null =>
        (earlier && isImage(metadata[key], this.#deploy.image) ? earlier[key] : metadata[key]) ?? null;
      const previous = Object.fromEntries(keys.map((key) => [key, before(key)]));
      const note: DeployNote = { id: this.#deploy.id, image, previous };
      return { ...wanted, [DEPLOY_NOTE_KEY]: JSON.stringify(note) };
    });
  }

  /** A key that someone else has set since stays theirs. Returns whether an image was taken back. */
  async putBack(target: Target): Promise<boolean> {
    let hasChanged = false;
    await this.#edit(target.instance, undefined, async (metadata) => {
      const { image } = this.#deploy;
      const note = this.findNote(target, metadata);
      if (note === undefined) return {};
      const own = target.keys.filter((key) => isImage(metadata[key], image));
      const edits = {
        ...Object.fromEntries(own.map((key) => [key, note.previous[key] ?? null])),
        [DEPLOY_NOTE_KEY]: null,
      };
      // Without the key, the configuration or the project may name the same image.
      const restored = await readConfig({ ...target.attributes, instance: withEdits(metadata, edits) });
      hasChanged =
        own.some((key) => !isImage(note.previous[key] ?? undefined, image)) &&
        !hasImage({ ...target, images: configuredImages(restored, undefined) }, image);
      return edits;
    });
    return hasChanged;
  }

  /** From then on, no later run takes the image back. */
  async keep(target: Target): Promise<void> {
    await this.#edit(target.instance, undefined, (metadata): Edits =>
      this.findNote(target, metadata) ? { [DEPLOY_NOTE_KEY]: null } : {},
    );
  }

  /** A write whose reply was lost may have happened, so that too is followed by a new read. */
  async #edit(
    vm: Instance,
    known: Instance | undefined,
    editsFor: (metadata: Metadata) => Edits | Promise<Edits>,
  ): Promise<boolean> {
    const compute = this.#compute;
    let failure = new Failure('request-refused', `The metadata of ${vm.name} changes too often to be written.`);
    for (let attempt = 0; attempt < FLEET.writeAttempts; attempt++) {
      await compute.clock.sleep(attempt * FLEET.writePauseMs);
      try {
        const instance = (attempt === 0 ? known : undefined) ?? (await findInstance(compute, vm));
        if (instance === undefined) return false;
        const values = withEdits(instance.metadata, await editsFor(instance.metadata));
        if (canonicalJson(values) === canonicalJson(instance.metadata)) return true;
        if ((await setMetadata(compute, instance, values)) === 'done') return true;
      } catch (error) {
        if (!(error instanceof Failure) || !(error.reason === 'not-found' || isTransient(error))) throw error;
        failure = error;
      }
    }
    throw failure;
  }
}
