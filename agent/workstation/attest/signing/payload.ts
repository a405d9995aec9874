/** What gets signed: the simple-signing document, as gcloud writes it. */
import {
  parsePinnedImage,
  repositoryOf,
  splitReference,
  type PinnedImage,
} from '../../../base/image-names/reference.ts';

export interface Subject {
  readonly image: PinnedImage;
  /** `repository@digest`, under which the attestation is filed. */
  readonly uri: string;
  readonly payload: Buffer;
}

export function toSubject(text: string): Subject {
  const image = parsePinnedImage(text);
  const typed = splitReference(text.replace(/^https:\/\//, ''));
  // gcloud keeps the name as it was typed. One without a registry, which it refuses, is written out as Docker would.
  const repository = repositoryOf(/[.:]/.test(typed.registry) ? typed : image);
  const critical = {
    identity: { 'docker-reference': repository },
    image: { 'docker-manifest-digest': image.digest },
    type: 'Google cloud binauthz container signature',
  };
  const payload = Buffer.from(`${JSON.stringify({ critical }, null, 2)}\n`);
  return { image, uri: `${repository}@${image.digest}`, payload };
}
