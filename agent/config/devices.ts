/** A device of the host, as `docker run --device` takes it. */
import { InvalidInput } from '../base/errors.ts';
import { quote } from '../base/text.ts';

export interface Device {
  readonly hostPath: string;
  readonly containerPath: string;
  /** Some of r, w and m, in that order. */
  readonly permissions: string;
}

export function parseDevice(text: string): Device {
  const [, hostPath, containerPath, asked = 'rwm'] =
    /^(\/dev\/[^\0:]+)(?::(\/[^\0:]+))?(?::([rwm]{1,3}))?$/.exec(text) ?? [];
  if (hostPath === undefined || hostPath.split('/').includes('..'))
    throw new InvalidInput(`${quote(text)} is not of the form /dev/NAME[:CONTAINER_PATH][:rwm], such as /dev/tpm0.`);
  const permissions = ['r', 'w', 'm'].filter((letter) => asked.includes(letter)).join('');
  return { hostPath, containerPath: containerPath ?? hostPath, permissions };
}
