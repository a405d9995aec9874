import { InvalidInput } from '../base/errors.ts';
import type { Config } from './schema.ts';

/** COS's driver installer is a privileged container that no policy admits, so it may not run where nothing else may. */
export function checkGpus({ container, guard }: Config, { isSealed }: { readonly isSealed: boolean }): void {
  if (container.gpus === undefined || !(isSealed || guard)) return;
  const [where, remedy] = isSealed
    ? ['on a sealed image', 'Use a stock image']
    : ['with guard: true', 'Turn the guard off'];
  throw new InvalidInput(
    `container.gpus cannot be used ${where}: the driver's installer is a privileged container that no policy admits. ` +
      `${remedy}, or provide the driver yourself and use container.devices and container.volumes.`,
  );
}
