/** Runs every test that can be run. One fault hides no other, unless the other cannot be tested without it. */
import { HTTP } from '../../base/limits.ts';
import { systemClock } from '../../base/system-clock.ts';
import { hasMetadataServer } from '../../clients/metadata-server.ts';
import { loadSettings } from '../../config/load.ts';
import { connectGoogle, connectRegistry, findCredentials } from '../../connect/clients.ts';
import { findSources } from '../../connect/config-sources.ts';
import { connectLookups } from '../../connect/lookups.ts';
import type { Warning } from '../../trust/policy/model.ts';
import type { DockerClient } from '../host/docker.ts';
import type { StatusFile } from '../host/status-file.ts';
import { inTime, toFault, type Finding } from './finding.ts';
import { withCommands } from './fixes.ts';
import { checkKeys } from './keys.ts';
import { checkDaemon, checkDocker } from './machine.ts';
import { checkPolicy } from './policy.ts';
import { checkServices } from './services.ts';
import { checkScope, identifyVm, type Vm } from './vm.ts';

export interface DoctorParts {
  readonly file: string | undefined;
  readonly docker: DockerClient;
  readonly statusFile: StatusFile;
}

export async function examine({ file, docker, statusFile }: DoctorParts): Promise<Finding[]> {
  const [{ vm, metadata }, configured, dockerFinding] = await Promise.all([
    checkMetadata(),
    checkConfigured(file).catch((error: unknown) => [toFault('configuration', error), UNTESTED]),
    checkDocker(docker),
  ]);
  const scope = vm ? [checkScope(vm, configured)] : [];
  const findings = [metadata, ...scope, ...configured, dockerFinding, checkDaemon(statusFile)];
  return findings.map((finding) => withCommands(finding, vm));
}

const UNTESTED: Finding = {
  name: 'permissions, keys and registry',
  result: 'skipped',
  message: 'They cannot be tested without a configuration.',
};

async function checkMetadata(): Promise<{ vm?: Vm; metadata: Finding }> {
  const name = 'metadata';
  if (!hasMetadataServer())
    return { metadata: { name, result: 'skipped', message: 'This is not a Compute Engine VM.' } };
  try {
    const vm = await inTime(identifyVm);
    return { vm, metadata: { name, result: 'ok', message: `This is ${vm.name}, in ${vm.zone} of ${vm.project}.` } };
  } catch (error) {
    const remedy =
      'Check that nothing blocks 169.254.169.254 (fd20:ce::254 on a VM with only IPv6), and GCE_METADATA_HOST if it is set.';
    return { metadata: { ...toFault(name, error), remedy } };
  }
}

async function checkConfigured(file: string | undefined): Promise<Finding[]> {
  const sources = await inTime((signal) => findSources(file, undefined, signal));
  const warnings: Finding[] = [];
  const warn = (warning: Warning): void => void warnings.push(toFinding(warning));
  const settings = await loadSettings(sources, warn).catch((error: unknown) => toFault('configuration', error));
  if ('result' in settings) return [settings, ...warnings, UNTESTED];

  const { config } = settings;
  const credentials = findCredentials();
  const [policy, services] = await Promise.all([
    checkPolicy(settings, connectLookups(config, credentials, HTTP.retries), systemClock.now()),
    connectRegistry(config, credentials).then((registry) =>
      checkServices(settings, connectGoogle(config.endpoints, credentials), registry),
    ),
  ]);
  const valid: Finding = { name: 'configuration', result: 'ok', message: 'It is valid.' };
  const pinned = await Promise.all((config.pinnedAttestors ?? []).map((each) => checkKeys(each, systemClock.now())));
  return [valid, ...warnings, ...pinned, ...policy, ...services];
}

function toFinding({ event, level, message }: Warning): Finding {
  return { name: 'configuration', result: level === 'error' ? 'fault' : 'warning', reason: event, message };
}
