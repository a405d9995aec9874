import type { ContainerFile } from '../../../../config/container-files.ts';
import type { Volume } from '../../../../config/container.ts';

/** What is at one path of a container. */
export type Mount = { readonly volume: Omit<Partial<Volume>, 'mountPath'> } | { readonly file: ContainerFile };
