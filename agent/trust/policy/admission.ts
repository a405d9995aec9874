import type { PinnedImage } from '../../base/image-names/reference.ts';

/** Proof that an image passed a policy. Lint keeps its construction inside policy/; the launcher takes nothing else. */
export class Admission {
  readonly #image: PinnedImage;
  readonly decidedAt: Date;

  constructor(image: PinnedImage, decidedAt: Date) {
    this.#image = image;
    this.decidedAt = decidedAt;
  }

  get image(): PinnedImage {
    return this.#image;
  }
}
