// A project of images in the stand-in Compute API.
import { onTestFinished } from 'vitest';
import { Compute, type ComputeImage } from '../../sandbox/compute.ts';

export const IMAGE_PROJECT = 'acme-images';

/** A digit stands for a commit: 3 is 3333…, baked as web-333333333333. */
export const commit = (digit: number) => String(digit).repeat(40);
export const nameOf = (digit: number) => `web-${commit(digit).slice(0, 12)}`;

export function bake(compute: Compute, digit: number, channel = 'staging', more: Partial<ComputeImage> = {}) {
  const labels = { 'bootgate-commit': commit(digit), team: 'web' };
  compute.add({ name: nameOf(digit), family: `web-${channel}`, labels, ...more });
}

export async function startProject(token: string) {
  const compute = new Compute(IMAGE_PROJECT, token);
  onTestFinished(() => compute.close());
  return { compute, url: await compute.listen() };
}

/** 1 and 2 were production before 3 was; 4 was never promoted, and 5 is staged. */
export function bakeHistory(compute: Compute) {
  bake(compute, 1, 'fallback', { deprecated: { state: 'DEPRECATED' } });
  bake(compute, 2, 'fallback');
  bake(compute, 3, 'production');
  bake(compute, 4);
  bake(compute, 5);
}

/** The digit that each family resolves to. */
export function held(compute: Compute) {
  const digit = (channel: string) => Number(compute.resolve(`web-${channel}`)?.name.at(-1)) || undefined;
  return { staging: digit('staging'), production: digit('production'), fallback: digit('fallback') };
}

export const writes = (compute: Compute) => compute.calls.filter(({ method }) => method !== 'GET');
