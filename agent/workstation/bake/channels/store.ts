/** What the channels need of a project's VM images. */

export type ImageState = 'ACTIVE' | 'DEPRECATED' | 'OBSOLETE' | 'DELETED';

export interface VmImage {
  readonly name: string;
  readonly family: string | undefined;
  readonly created: Date;
  /** READY, or else PENDING, FAILED or DELETING. */
  readonly status: string;
  readonly state: ImageState;
  readonly architecture: string | undefined;
  readonly labels: Readonly<Record<string, string>>;
  readonly labelFingerprint: string;
}

/** All that can be changed on an image, one call each. Making a change twice is the same as making it once. */
export type Change =
  | { readonly kind: 'family'; readonly image: VmImage; readonly family: string }
  | { readonly kind: 'state'; readonly image: VmImage; readonly state: ImageState; readonly replacement?: string }
  | { readonly kind: 'labels'; readonly image: VmImage; readonly labels: Readonly<Record<string, string>> };

export interface ImageStore {
  list(): Promise<VmImage[]>;
  /** The name of the image that a new VM would get from this family. */
  resolve(family: string): Promise<string>;
  /** Returns once the change is in effect, or with `conflict` when another change to the image was in its way. */
  apply(change: Change): Promise<'done' | 'conflict'>;
}
