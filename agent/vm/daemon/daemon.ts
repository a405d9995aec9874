/** Puts the daemon together from the real parts. */
import { readFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import type * as z from 'zod';
import manifest from '../../../package.json' with { type: 'json' };
import { InvalidInput } from '../../base/errors.ts';
import { PRIVATE_FOLDER, RUN_FOLDER, STATE_FOLDER } from '../../base/host-paths.ts';
import { systemClock as clock } from '../../base/system-clock.ts';
import { hasMetadataServer, readAttributes } from '../../clients/metadata-server.ts';
import { findDeployNote } from '../../config/deploy-note.ts';
import { loadSealedLocks, loadSettings, type Settings } from '../../config/load.ts';
import { isSealedHost } from '../../config/sealed.ts';
import { findVmCredentials } from '../../connect/clients.ts';
import { connectLookups } from '../../connect/lookups.ts';
import { ConfigWatch } from '../gate/config-watch.ts';
import type { Log } from '../gate/events.ts';
import { Gate, type GateParts } from '../gate/gate.ts';
import { lastValidSchema } from '../gate/last-valid-settings.ts';
import { stateSchema } from '../gate/release-history.ts';
import { servedSchema } from '../gate/served-releases.ts';
import { stopOrderSchema } from '../gate/stop-order.ts';
import { storedEvidenceSchema } from '../gate/stored-evidence.ts';
import { DockerdAttachment } from '../guard/dockerd-attachment.ts';
import { SharedFiles } from '../guard/shared-files.ts';
import { GuardSwitch } from '../guard/switch.ts';
import { AdmissionFile } from '../host/admission-file.ts';
import { Announcement } from '../host/announcement.ts';
import { runCommand } from '../host/command.ts';
import { ContainerFiles } from '../host/container-files.ts';
import { DockerImages } from '../host/docker-images.ts';
import { DockerClient } from '../host/docker.ts';
import { SystemdLauncher } from '../host/launch/launcher.ts';
import { hasConnections } from '../host/network/connections.ts';
import { Firewall } from '../host/network/firewall.ts';
import { PortForwarding } from '../host/network/port-forwarding.ts';
import { PrivateNetwork } from '../host/network/private-network.ts';
import { trustingAuthorities } from '../host/registry-authorities.ts';
import { SshSwitch } from '../host/ssh.ts';
import { StateFile } from '../host/state-file.ts';
import { manifestFetcher } from './manifests.ts';
import { Outputs } from './outputs.ts';
import { loggingChecker, loginFinder, secretReader } from './secrets.ts';

export async function runDaemon(file: string | undefined): Promise<void> {
  if (process.getuid?.() !== 0)
    throw new InvalidInput('The daemon needs root. To check an image without it, use: bootgate verify');
  if (file === undefined && !hasMetadataServer()) {
    throw new InvalidInput('This is not a Compute Engine VM, so there is no metadata to read. Pass --config FILE.');
  }
  const outputs = new Outputs();
  const { log } = outputs;
  log({
    event: 'agent.started',
    level: 'info',
    message: 'bootgate is running.',
    details: { version: manifest.version },
  });

  const firewall = new Firewall(runCommand);
  const lastValid = fileOfThisBoot(join(RUN_FOLDER, 'settings.json'), lastValidSchema, log);
  const gate = buildGate(outputs, firewall, lastValid);
  const ssh = new SshSwitch(firewall, STATE_FOLDER, log);
  const guard = buildGuardSwitch(outputs, file);
  let deploy: string | null = null;
  const apply = async (settings: Settings | undefined): Promise<void> => {
    outputs.describe({ deploy, sealed: isSealedHost() });
    if (settings) {
      guard.set(settings.config.guard, settings.config.logFormat, settings.config);
      await Promise.all([outputs.configure(settings.config), ssh.set(settings.config.ssh)]);
      return;
    }
    // Re-validation goes on under it, so what that finds must still be audited and measured.
    const lastConfig = lastValid.get()?.settings.config;
    if (lastConfig) await outputs.configure(lastConfig);
    const locks = await loadSealedLocks();
    if (locks?.guard) guard.set(true);
    if (locks?.ssh === 'block') await ssh.set('block');
  };
  const readMetadata = file === undefined ? readAttributes : undefined;
  const watch = new ConfigWatch({
    gate,
    clock,
    log,
    readMetadata,
    apply,
    load: (attributes, warn) => {
      deploy = findDeployNote(attributes?.instance ?? {})?.id ?? null;
      return loadSettings({ file, attributes }, warn);
    },
  });

  const stop = new AbortController();
  for (const name of ['SIGTERM', 'SIGINT']) process.once(name, () => stop.abort());
  // Not awaited: it may be waiting for dockerd, and the next agent finishes what it leaves.
  void guard.run(stop.signal);
  await Promise.all([gate.run(stop.signal), watch.run(stop.signal), outputs.start()]);
  log({ event: 'agent.stopped', level: 'info', message: 'bootgate is stopping. The workload is left as it is.' });
  await outputs.stop();
  process.exit(0);
}

/** Starts and stops rest on these, so an outdated one is worse than none. */
function fileOfThisBoot<Value>(path: string, schema: z.ZodType<Value>, log: Log): StateFile<Value> {
  return new StateFile(path, schema, log, { mustBeCurrent: true });
}

function buildGuardSwitch({ log }: Outputs, file: string | undefined): GuardSwitch {
  return new GuardSwitch({
    attachment: new DockerdAttachment(new DockerClient(), runCommand, clock),
    sharedFiles: new SharedFiles(RUN_FOLDER),
    stateFolder: STATE_FOLDER,
    configFile: file && resolve(file),
    clock,
    log,
  });
}

function buildGate(outputs: Outputs, firewall: Firewall, lastValid: GateParts['lastValid']): Gate {
  const { log } = outputs;
  const credentials = findVmCredentials();
  const docker = new DockerClient();
  const announcement = new Announcement(RUN_FOLDER);
  return new Gate({
    clock,
    observer: outputs,
    launcher: new SystemdLauncher({
      docker,
      admissionFile: new AdmissionFile(RUN_FOLDER),
      incomingFile: new AdmissionFile(RUN_FOLDER, 'incoming'),
      announcement,
      firewall,
      network: new PrivateNetwork(docker, announcement),
      forwarding: new PortForwarding(runCommand),
      hasConnections,
      files: new ContainerFiles(join(PRIVATE_FOLDER, 'files')),
      clock,
      log,
      run: runCommand,
      checkCloudLogging: loggingChecker(credentials),
      readSecret: secretReader(credentials),
    }),
    imageStore: new SharedFiles(RUN_FOLDER).announcingPulls(
      trustingAuthorities(new DockerImages(docker, loginFinder(credentials))),
    ),
    state: new StateFile(join(STATE_FOLDER, 'state.json'), stateSchema, log),
    storedEvidence: new StateFile(join(STATE_FOLDER, 'evidence.json'), storedEvidenceSchema, log),
    served: fileOfThisBoot(join(PRIVATE_FOLDER, 'served.json'), servedSchema, log),
    stopOrder: fileOfThisBoot(join(PRIVATE_FOLDER, 'stop.json'), stopOrderSchema, log),
    lastValid,
    fetchManifests: manifestFetcher(credentials),
    bootId: readFileSync('/proc/sys/kernel/random/boot_id', 'utf8').trim(),
    // The gate's own loop is the retry.
    connect: ({ config }) => connectLookups(config, credentials, 0),
  });
}
