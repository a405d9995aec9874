/** The processors that Container-Optimized OS runs on, by Node's names for them. */
export const ARCHITECTURES = ['x64', 'arm64'] as const;
export type Architecture = (typeof ARCHITECTURES)[number];
