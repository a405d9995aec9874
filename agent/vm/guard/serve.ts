/** Puts the Docker guard together from the real parts. */
import { once } from 'node:events';
import { InvalidInput } from '../../base/errors.ts';
import { RUN_FOLDER } from '../../base/host-paths.ts';
import { systemClock } from '../../base/system-clock.ts';
import { isSealedHost } from '../../config/sealed.ts';
import type { Log } from '../gate/events.ts';
import { AdmissionFile, allows, holds } from '../host/admission-file.ts';
import { Announcement } from '../host/announcement.ts';
import { DockerClient } from '../host/docker.ts';
import { Journal } from '../host/journal.ts';
import { inspectContainer } from './inspection.ts';
import { GuardOutputs } from './outputs.ts';
import { createGuardServer } from './plugin-server.ts';
import { Guard, type GuardParts } from './rules/guard.ts';
import { SharedFiles } from './shared-files.ts';

/** The first of the descriptors that systemd passes on. */
const SOCKET_DESCRIPTOR = 3;

export async function serveGuard(): Promise<void> {
  if (process.env['LISTEN_PID'] !== String(process.pid))
    throw new InvalidInput('Only bootgate-guard.socket starts the guard. To turn it on, set guard: true.');
  const sharedFiles = new SharedFiles(RUN_FOLDER);
  const outputs = new GuardOutputs(sharedFiles, new Journal(), systemClock);
  process.once('SIGTERM', () => void outputs.flush().finally(() => process.exit(0)));
  const guard = new Guard(guardParts(sharedFiles, outputs.log));
  await once(createGuardServer(guard).listen({ fd: SOCKET_DESCRIPTOR }), 'listening');
}

function guardParts(sharedFiles: SharedFiles, log: Log): GuardParts {
  const docker = new DockerClient();
  const admissionFiles = [new AdmissionFile(RUN_FOLDER), new AdmissionFile(RUN_FOLDER, 'incoming')];
  const announcement = new Announcement(RUN_FOLDER);
  // Loaded late, since most guards only ever see the agent's own work.
  const configured = (): Promise<typeof import('./configured.ts')> => import('./configured.ts');
  const load: NonNullable<GuardParts['sealed']>['load'] = async (image) =>
    (await configured()).loadSeals(image, sharedFiles.readSettings().configFile);
  return {
    own: {
      isAdmitted: (containerId) => admissionFiles.some((file) => allows(file.read(), containerId)),
      isOfRelease: (containerId) => admissionFiles.some((file) => holds(file.read(), containerId)),
      isCreating: (body) => announcement.isOf(body),
      isPulling: (name) => sharedFiles.pulling.has(name),
    },
    decide: async (image) => (await configured()).decideOn(image, sharedFiles.readSettings().configFile),
    inspect: (name) => inspectContainer(docker, name),
    sealed: isSealedHost() ? { load, vetted: sharedFiles.vetted } : undefined,
    log,
  };
}
