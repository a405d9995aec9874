import { ignoring, type DockerClient } from '../host/docker.ts';
import type { Container } from './rules/guard.ts';

/** What the guard's rules need to know of a container. */
export async function inspectContainer(docker: DockerClient, name: string): Promise<Container | undefined> {
  const found = await docker.call('inspect the container', (client, abortSignal) =>
    client.getContainer(encodeURIComponent(name)).inspect({ abortSignal }).catch(ignoring(404)),
  );
  if (found === undefined) return undefined;
  const { Id, Config, HostConfig, Mounts } = found;
  return {
    id: Id,
    image: Config.Image,
    restartPolicy: HostConfig.RestartPolicy,
    mounts: HostConfig.Mounts,
    mountPoints: Mounts,
  };
}
