import { loadConfig } from '../../../config/load.ts';
import { connectGoogle } from '../../../connect/clients.ts';
import { Channels } from './channels.ts';
import { ComputeImages } from './compute-images.ts';
import type { ImageStore } from './store.ts';

export interface ChannelsRequest {
  readonly project: string;
  readonly name: string;
  /** A file to take `endpoints` from. */
  readonly config?: string;
}

export async function openChannels({
  project,
  name,
  config,
}: ChannelsRequest): Promise<{ store: ImageStore; channels: Channels }> {
  const endpoints = config === undefined ? {} : (await loadConfig({ file: config })).endpoints;
  const store = new ComputeImages(connectGoogle(endpoints), project);
  return { store, channels: new Channels(name, await store.list()) };
}
