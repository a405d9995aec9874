/** Why a container ended, where Docker knows more than its exit status. */
import type Docker from 'dockerode';
import { HOST } from '../../base/limits.ts';
import { quote } from '../../base/text.ts';
import type { DockerClient } from './docker.ts';

export async function causeOfExit(
  client: DockerClient,
  { State, Image }: Docker.ContainerInspectInfo,
  code: number,
): Promise<string | undefined> {
  if (State.OOMKilled) return 'out of memory';
  if (State.Error) return quote(State.Error, HOST.logDetailLength);
  return code === 0 || State.Running ? undefined : wrongArchitecture(client, Image);
}

/** Docker pulls and starts an image for another architecture, unless it is in an index. An emulator may even run it. */
async function wrongArchitecture(client: DockerClient, imageId: string): Promise<string | undefined> {
  const own = process.arch === 'x64' ? 'amd64' : process.arch;
  const image = await client
    .call('look for the image', (docker) => docker.getImage(imageId).inspect())
    .catch(() => undefined);
  if (!image?.Architecture || image.Architecture === own) return undefined;
  return `the image is for ${quote(image.Architecture)}; build it for this VM's architecture, ${own}`;
}
