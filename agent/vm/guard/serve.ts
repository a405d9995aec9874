/** Puts the Docker guard together from the real parts. */
import { once } from 'node:events';
import { isSealedHost } from '../../config/sealed.ts';
import { InvalidInput } from '../../base/errors.ts';
import { Guard, type GuardParts } from './guard.ts';
import { DockerClient, ignoring } from '../host/docker.ts';
import { GuardNotes } from './shared-files.ts';
import { createGuardServer } from './plugin-server.ts';
import { Journal } from '../host/journal.ts';
import { RUN_FOLDER } from '../../base/host-paths.ts';
import { PermitFile } from '../host/admission-file.ts';

/** The first of the descriptors that systemd passes on. */
const SOCKET_DESCRIPTOR = 3;

export async function serveGuard(): Promise<void> {
  if (process.env['LISTEN_PID'] !== String(process.pid))
    throw new InvalidInput('Only bootgate-guard.socket starts the guard. To turn it on, set guard: true.');
  await once(createGuardServer(new Guard(guardParts())).listen({ fd: SOCKET_DESCRIPTOR }), 'listening');
}

function guardParts(): GuardParts {
  const journal = new Journal();
  const docker = new DockerClient();
  const permits = new PermitFile(RUN_FOLDER);
  const notes = new GuardNotes(RUN_FOLDER);
  // Loaded late, since most guards only ever see the agent's own work.
  const inquiries = (): Promise<typeof import('./configured.ts')> => import('./configured.ts');
  const load: NonNullable<GuardParts['sealed']>['load'] = async (image) =>
    (await inquiries()).loadSeal(image, notes.readBrief().configFile);
  return {
    own: {
      workloadId: () => permits.read()?.containerId,
      isCreating: (body) => permits.isAnnounced(body),
      isPulling: (name) => notes.pulling.has(name),
    },
    decide: async (image) => (await inquiries()).decideOn(image, notes.readBrief().configFile),
    inspect: async (name) => {
      const found = await docker.call('inspect the container', (client, abortSignal) =>
        client.getContainer(encodeURIComponent(name)).inspect({ abortSignal }).catch(ignoring(404)),
      );
      return found && { id: found.Id, image: found.Config.Image, restartPolicy: found.HostConfig.RestartPolicy };
    },
    sealed: isSealedHost() ? { load, vetted: notes.vetted } : undefined,
    log: (event) => {
      journal.format = notes.readBrief().logFormat;
      journal.log(event);
    },
  };
}
