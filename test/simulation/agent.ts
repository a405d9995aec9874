/** The real gate, configuration watch, launcher and evidence, wired to the virtual machine as the daemon wires them. */
import type * as z from 'zod';
import { Failure } from '../../agent/base/errors.ts';
import { pinnedName } from '../../agent/base/image-names/reference.ts';
import { loadSettings } from '../../agent/config/load.ts';
import { connectLookups } from '../../agent/connect/lookups.ts';
import { ConfigWatch, type WatchParts } from '../../agent/vm/gate/config-watch.ts';
import { Gate } from '../../agent/vm/gate/gate.ts';
import type { ImageStore, Stored } from '../../agent/vm/gate/host-interface.ts';
import { lastValidSchema } from '../../agent/vm/gate/last-valid-settings.ts';
import { stateSchema } from '../../agent/vm/gate/release-history.ts';
import { servedSchema } from '../../agent/vm/gate/served-releases.ts';
import type { Observer } from '../../agent/vm/gate/status-reporter.ts';
import { stopOrderSchema } from '../../agent/vm/gate/stop-order.ts';
import { storedEvidenceSchema } from '../../agent/vm/gate/stored-evidence.ts';
import type { AdmissionRecord } from '../../agent/vm/host/admission-file.ts';
import { toDockerFailure } from '../../agent/vm/host/docker-errors.ts';
import { SystemdLauncher } from '../../agent/vm/host/launch/launcher.ts';
import type { LauncherParts } from '../../agent/vm/host/launch/parts.ts';
import type { Placed } from '../../agent/vm/host/network/firewall.ts';
import { imageIdOf, IMAGES, type Cloud } from './cloud.ts';
import type { Life } from './life.ts';
import type { AdmissionName, Machine } from './machine.ts';
import { chance, never } from './time.ts';

export interface Surroundings {
  readonly machine: Machine;
  readonly cloud: Cloud;
  readonly observer: Observer;
  readonly readMetadata: NonNullable<WatchParts['readMetadata']>;
  /** Stands in for a sealed file's list, since no file can be read in virtual time. */
  readonly allowOverride?: readonly string[];
  /** Told of each configuration that reaches the gate. */
  readonly onConfigure: (isValid: boolean) => void;
}

export function startAgent(
  life: Life,
  { machine, cloud, observer: outside, readMetadata, allowOverride, onConfigure }: Surroundings,
): void {
  const { clock } = life;
  const observer: Observer = {
    log: (event) => life.isAlive && outside.log(event),
    publish: (status) => life.isAlive && outside.publish(status),
    count: (verdict) => life.isAlive && outside.count(verdict),
  };
  const credentials = { token: async () => (life.isAlive ? { value: 'token' } : never()), discard: () => undefined };
  const gate = new Gate({
    clock,
    observer,
    launcher: new SystemdLauncher({
      ...launcherParts(life, machine, cloud),
      clock,
      log: observer.log,
    } as LauncherParts),
    imageStore: imageStore(life, machine),
    fetchManifests: async (image) => cloud.fetchManifests(imageIdOf(pinnedName(image))),
    state: storedOn(life, machine.disk, 'state', stateSchema),
    storedEvidence: storedOn(life, machine.disk, 'evidence', storedEvidenceSchema),
    served: storedOn(life, machine.runFolder, 'served', servedSchema),
    lastValid: storedOn(life, machine.runFolder, 'settings', lastValidSchema),
    stopOrder: storedOn(life, machine.runFolder, 'stop', stopOrderSchema),
    bootId: String(machine.boots),
    connect: ({ config }) => connectLookups(config, credentials, 0),
  });
  const watch = new ConfigWatch({
    gate,
    clock,
    log: observer.log,
    readMetadata: async (signal, since) => {
      const snapshot = await readMetadata(signal, since);
      return life.isAlive ? snapshot : never();
    },
    load: async (attributes, warn) => ({ ...(await loadSettings({ attributes }, warn)), allowOverride }),
    apply: async (settings) => onConfigure(settings !== undefined),
  });
  const { signal } = new AbortController();
  void Promise.all([gate.run(signal), watch.run(signal)]);
}

function launcherParts(life: Life, machine: Machine, cloud: Cloud): object {
  const admissionFile = (name: AdmissionName): object => ({
    read: () => machine[name],
    write: (record: AdmissionRecord) => life.write(() => machine.write(name, record)),
    remove: () => life.write(() => machine.write(name, undefined)),
    exitsOf: (id: string) => machine.exits.get(id),
    keepExitsOf: () => undefined,
  });
  return {
    docker: {
      call: (action: string, work: (docker: Machine['docker']) => Promise<unknown>) =>
        life
          .call(() => work(machine.docker), machine.failing.docker)
          .catch((error: unknown) => Promise.reject(toDockerFailure(action, error, 'docker-unavailable'))),
    },
    run: (_program: string, [verb, ...units]: [string, ...string[]]) =>
      life.call(() => machine.systemctl(verb, ...units), machine.failing.systemctl),
    admissionFile: admissionFile('admission'),
    incomingFile: admissionFile('incoming'),
    announcement: { during: (_body: object, send: () => Promise<unknown>) => send() },
    network: { findOrCreate: async () => ({ range: '10.0.0.0/24', bridge: 'br-0' }) },
    forwarding: {
      prepare: async () => undefined,
      leadTo: async ([target]: Placed[]) =>
        (target ?? machine.forwardedTo) &&
        life.call(async () => machine.forward(target?.address), machine.failing.systemctl),
    },
    hasConnections: async () => chance(0.7),
    readSecret: async () => Buffer.from(await cloud.readSecret()),
    files: { keepOnly: () => undefined },
    firewall: { admit: async () => undefined, keepOnly: async () => undefined },
  };
}

function imageStore(life: Life, machine: Machine): ImageStore {
  const isUsed = (name: string): boolean =>
    [...machine.containers.values()].some(({ image }) => IMAGES[image] === name);
  return {
    has: (image) => life.call(async () => machine.images.has(pinnedName(image)), machine.failing.docker),
    remove: (name) =>
      life.call(async () => !isUsed(name) && (machine.images.delete(name) || true), machine.failing.docker),
    pull: async (image, _config, signal) => {
      await life.clock.sleep(machine.pullMs, signal);
      if (signal.aborted) throw new Failure('pull-failed', 'The pull was cancelled.');
      await life.call(async () => machine.images.add(pinnedName(image)), machine.failing.pull);
    },
  };
}

function storedOn<Value>(life: Life, disk: Map<string, string>, name: string, schema: z.ZodType<Value>): Stored<Value> {
  const text = disk.get(name);
  let value = text === undefined ? undefined : schema.parse(JSON.parse(text));
  return {
    get: () => value,
    set: (next) => {
      value = next;
      life.write(() => (next === undefined ? disk.delete(name) : disk.set(name, JSON.stringify(next))));
    },
  };
}
