/** What the launcher asks of dockerd about one container. */
import type Docker from 'dockerode';
import { ignoring } from '../docker.ts';
import type { LauncherParts } from './parts.ts';

type Parts = Pick<LauncherParts, 'docker' | 'announcement'>;

export function inspect({ docker }: Parts, id: string): Promise<Docker.ContainerInspectInfo | undefined> {
  return docker.call('inspect the container', (client, abortSignal) =>
    client.getContainer(id).inspect({ abortSignal }).catch(ignoring(404)),
  );
}

export async function create(
  { docker, announcement }: Parts,
  name: string,
  body: Docker.ContainerCreateOptions,
): Promise<string> {
  // Unless told apart, dockerode repeats the body in the URL, secrets included, and dockerd and its plugins log URLs.
  const request = { _query: { name }, _body: body } as Docker.ContainerCreateOptions;
  const send = (): Promise<Docker.Container> =>
    docker.call('create the container', (client) => client.createContainer(request), 'create-failed');
  return (await announcement.during(body, send)).id;
}

export async function rename({ docker }: Parts, id: string, name: string): Promise<void> {
  await docker.call('rename the container', (client) => client.getContainer(id).rename({ name }).catch(ignoring(404)));
}

/** Volumes stay, anonymous ones too: they may hold someone's data. */
export async function remove({ docker }: Parts, nameOrId: string): Promise<void> {
  await docker.call('remove a container', (client) =>
    client.getContainer(nameOrId).remove({ force: true }).catch(ignoring(404)),
  );
}
