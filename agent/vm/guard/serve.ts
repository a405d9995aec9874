/** Puts the Docker guard together from the real parts. */
import { once } from 'node:events';
import { InvalidInput } from '../../base/errors.ts';
import { RUN_FOLDER } from '../../base/host-paths.ts';
import { isSealedHost } from '../../config/sealed.ts';
import { AdmissionFile } from '../host/admission-file.ts';
import { DockerClient, ignoring } from '../host/docker.ts';
import { Journal } from '../host/journal.ts';
import { createGuardServer } from './plugin-server.ts';
import { Guard, type GuardParts } from './rules/guard.ts';
import { SharedFiles } from './shared-files.ts';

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
  const admissionFile = new AdmissionFile(RUN_FOLDER);
  const sharedFiles = new SharedFiles(RUN_FOLDER);
  // Loaded late, since most guards only ever see the agent's own work.
  const configured = (): Promise<typeof import('./configured.ts')> => import('./configured.ts');
  const load: NonNullable<GuardParts['sealed']>['load'] = async (image) =>
    (await configured()).loadSeal(image, sharedFiles.readSettings().configFile);
  return {
    own: {
      workloadId: () => admissionFile.read()?.containerId,
      isCreating: (body) => admissionFile.isAnnounced(body),
      isPulling: (name) => sharedFiles.pulling.has(name),
    },
    decide: async (image) => (await configured()).decideOn(image, sharedFiles.readSettings().configFile),
    inspect: async (name) => {
      const found = await docker.call('inspect the container', (client, abortSignal) =>
        client.getContainer(encodeURIComponent(name)).inspect({ abortSignal }).catch(ignoring(404)),
      );
      return found && { id: found.Id, image: found.Config.Image, restartPolicy: found.HostConfig.RestartPolicy };
    },
    sealed: isSealedHost() ? { load, vetted: sharedFiles.vetted } : undefined,
    log: (event) => {
      journal.format = sharedFiles.readSettings().logFormat;
      journal.log(event);
    },
  };
}
