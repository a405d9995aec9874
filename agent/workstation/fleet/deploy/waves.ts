/** The order in which VMs get an image. */
import type { PinnedImage } from '../../../base/image-names/reference.ts';
import { isUp } from '../vm.ts';
import { hasImage, type Target } from './target.ts';

export interface Pace {
  readonly canary: number;
  readonly wave: { readonly count: number } | { readonly percent: number };
  readonly timeoutMs?: number;
}

export interface Wave {
  /** `confirm` is for VMs that are set to the image already, and `off` for those that cannot be watched. */
  readonly kind: 'confirm' | 'canary' | 'wave' | 'off';
  readonly targets: readonly Target[];
}

export function toWaves(targets: readonly Target[], image: PinnedImage, { canary, wave }: Pace): Wave[] {
  const up = targets.filter(({ instance }) => isUp(instance));
  const behind = acrossZones(up.filter((target) => !hasImage(target, image)));
  const size = 'count' in wave ? wave.count : Math.max(1, Math.floor((up.length * wave.percent) / 100));
  const waves: Wave[] = [
    { kind: 'confirm', targets: up.filter((target) => hasImage(target, image)) },
    { kind: 'canary', targets: behind.slice(0, canary) },
  ];
  for (let start = canary; start < behind.length; start += size)
    waves.push({ kind: 'wave', targets: behind.slice(start, start + size) });
  waves.push({ kind: 'off', targets: targets.filter(({ instance }) => !isUp(instance)) });
  return waves.filter((each) => each.targets.length > 0);
}

/** Each zone in turn, so that no wave takes one zone's VMs together. */
function acrossZones(targets: readonly Target[]): Target[] {
  const counts = new Map<string, number>();
  const ranked = targets.map((target) => {
    const rank = counts.get(target.instance.zone) ?? 0;
    counts.set(target.instance.zone, rank + 1);
    return { target, rank };
  });
  return ranked.sort((a, b) => a.rank - b.rank).map(({ target }) => target);
}
