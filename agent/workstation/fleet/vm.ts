/** A VM as a workstation sees it: what its metadata asks for, and what it says of itself. */
import { InvalidInput } from '../../base/errors.ts';
import { parseImage, type Reference } from '../../base/image-names/reference.ts';
import type { Instance, InstanceName } from '../../clients/google/compute/instances.ts';
import type { Attributes } from '../../clients/metadata-server.ts';
import { containersOf, MAIN } from '../../config/containers.ts';
import { loadConfig } from '../../config/load.ts';
import type { Config } from '../../config/schema.ts';
import type { PublishedRelease, PublishedStatus } from './published-status.ts';

export interface Vm {
  readonly instance: Instance;
  readonly attributes: Attributes;
  readonly status: PublishedStatus | undefined;
}

/** By the container's name. */
export type Images = Readonly<Record<string, string>>;

export function idOf({ zone, name }: InstanceName): string {
  return `${zone}/${name}`;
}

/** One that is being made or repaired will answer soon. */
export function isUp({ status }: Instance): boolean {
  return ['RUNNING', 'PROVISIONING', 'STAGING', 'REPAIRING'].includes(status);
}

export function hasGuestAttributes({ instance, project }: Attributes): boolean {
  return /^(?:true|y|yes|1)$/i.test(instance['enable-guest-attributes'] ?? project['enable-guest-attributes'] ?? '');
}

export function enablingCommand({ name, zone }: InstanceName): string {
  return `gcloud compute instances add-metadata ${name} --zone=${zone} --metadata=enable-guest-attributes=TRUE`;
}

/** The project's keys are no sign, since every VM sees those. A sealed VM may show only in its status. */
export function mentionsBootgate({ metadata }: Instance): boolean {
  return (
    Object.keys(metadata).some((key) => key.startsWith('bootgate-')) || /bootgate/.test(metadata['user-data'] ?? '')
  );
}

export function imagesIn(release: PublishedRelease | null | undefined): Images {
  if (!release) return {};
  const containers = release.containers ?? [{ name: MAIN, image: release.image }];
  return Object.fromEntries(containers.map(({ name, image }) => [name, image]));
}

/** What metadata alone says. Undefined if that is invalid, which a new image may well mend. */
export function readConfig(attributes: Attributes): Promise<Config | undefined> {
  return loadConfig({ attributes }).catch((error: unknown) => {
    if (error instanceof InvalidInput) return undefined;
    throw error;
  });
}

/** Where metadata does not hold the whole configuration, the VM's status fills in. */
export function configuredImages(config: Config | undefined, status: PublishedStatus | undefined): Images {
  const containers = config ? containersOf(config) : [];
  const configured = Object.fromEntries(containers.map(({ name, image }) => [name, image]));
  if (containers.length > 0 && !status?.sealed) return configured;
  return { ...imagesIn(status?.wanted ?? status?.running), ...configured };
}

export function tryParseImage(image: string | undefined): Reference | undefined {
  try {
    return image === undefined ? undefined : parseImage(image.trim());
  } catch {
    return undefined;
  }
}
