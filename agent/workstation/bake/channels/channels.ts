/** The three image families of one name, as they stood at one moment. */
import { BAKING } from '../../../base/limits.ts';
import type { VmImage } from './store.ts';

export const CHANNEL_NAMES = ['staging', 'production', 'fallback'] as const;
export type Channel = (typeof CHANNEL_NAMES)[number];

export const COMMIT_LABEL = 'bootgate-commit';

export function familyName(name: string, channel: Channel): string {
  return `${name}-${channel}`;
}

export function imageName(name: string, commit: string): string {
  return `${name}-${commit.slice(0, BAKING.shortCommitLength)}`;
}

export function commitOf(image: VmImage): string | undefined {
  return image.labels[COMMIT_LABEL];
}

/** Either may be abbreviated. */
export function isBuiltFrom(image: VmImage, commit: string): boolean {
  const own = commitOf(image);
  return own !== undefined && own !== '' && (own.startsWith(commit) || commit.startsWith(own));
}

export class Channels {
  readonly name: string;
  /** Newest first. */
  readonly images: readonly VmImage[];

  constructor(name: string, projectImages: readonly VmImage[]) {
    this.name = name;
    this.images = projectImages
      .filter((image) => this.channelOf(image) !== undefined)
      .sort((a, b) => b.created.getTime() - a.created.getTime());
  }

  family(channel: Channel): string {
    return familyName(this.name, channel);
  }

  channelOf(image: VmImage): Channel | undefined {
    return CHANNEL_NAMES.find((channel) => this.family(channel) === image.family);
  }

  find(name: string | undefined): VmImage | undefined {
    return this.images.find((image) => image.name === name);
  }

  /** The images that the family could resolve to, now or once newer ones have left it. */
  usable(channel: Channel): VmImage[] {
    return this.images.filter(
      (image) => image.family === this.family(channel) && image.state === 'ACTIVE' && image.status === 'READY',
    );
  }

  /** A family resolves to the image that was created last, not to the one that joined it last. */
  head(channel: Channel): VmImage | undefined {
    return this.usable(channel)[0];
  }
}
