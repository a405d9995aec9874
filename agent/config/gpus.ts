import { InvalidInput } from '../base/errors.ts';
import { formatPath } from '../base/input/validate.ts';
import { containersOf } from './containers.ts';
import type { Config } from './schema.ts';

/** COS's driver installer is a privileged container that no policy admits, so it may not run where nothing else may. */
export function checkGpus(config: Config, { isSealed }: { readonly isSealed: boolean }): void {
  // A sealed file may leave its image to metadata.
  const user = containersOf({ ...config, image: '' }).find(({ settings }) => settings.gpus !== undefined);
  if (user === undefined || !(isSealed || config.guard)) return;
  const [where, remedy] = isSealed
    ? ['on a sealed image', 'Use a stock image']
    : ['with guard: true', 'Turn the guard off'];
  const path = formatPath(user.path);
  throw new InvalidInput(
    `${path}.gpus cannot be used ${where}: the driver's installer is a privileged container that no policy admits. ` +
      `${remedy}, or provide the driver yourself and use ${path}.devices and ${path}.volumes.`,
  );
}
