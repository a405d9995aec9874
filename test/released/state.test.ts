/**
 * Today's agent on the files that commit ecb16b8 wrote on the disposable host: web:v1 had proved good, web:v2 had
 * failed and been rolled back from, and `offlineGrace` was on. The files are never edited.
 */
import { cpSync, readFileSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { expect, it, onTestFinished, vi } from 'vitest';
import { Failure } from '../../agent/base/errors.ts';
import { systemClock } from '../../agent/base/system-clock.ts';
import { send } from '../../agent/clients/http.ts';
import { loadSettings } from '../../agent/config/load.ts';
import { connectLookups } from '../../agent/connect/lookups.ts';
import { Gate } from '../../agent/vm/gate/gate.ts';
import { lastValidSchema } from '../../agent/vm/gate/last-valid-settings.ts';
import { stateSchema } from '../../agent/vm/gate/release-history.ts';
import { servedSchema } from '../../agent/vm/gate/served-releases.ts';
import { stopOrderSchema } from '../../agent/vm/gate/stop-order.ts';
import { fingerprint, storedEvidenceSchema, trustFingerprint } from '../../agent/vm/gate/stored-evidence.ts';
import { AdmissionFile } from '../../agent/vm/host/admission-file.ts';
import { Announcement } from '../../agent/vm/host/announcement.ts';
import { SystemdLauncher } from '../../agent/vm/host/launch/launcher.ts';
import { StateFile } from '../../agent/vm/host/state-file.ts';
import { tempFolder } from '../support/fixtures.ts';
import fingerprints from './ecb16b8/fingerprints.json' with { type: 'json' };
import { fieldsIn } from './interface.ts';

vi.mock('../../agent/clients/http.ts', async (original) => ({
  ...(await original()),
  send: vi.fn(() => Promise.reject(new Failure('unavailable', 'Every server is down.'))),
}));

const RELEASED = join(import.meta.dirname, 'ecb16b8');
const read = (name: string, folder = RELEASED) => JSON.parse(readFileSync(join(folder, name), 'utf8'));
const [state, evidence] = [read('state.json'), read('evidence.json')];
const settingsOf = (config: object) =>
  loadSettings({ attributes: { instance: { 'bootgate-config': JSON.stringify(config) }, project: {} } });

/** Docker and systemd, with a list of all that the agent has had them change. */
function recordingHost(runningId: string | undefined) {
  const changes: string[] = [];
  const containers = runningId ? [{ Id: runningId, Name: '/bootgate-workload', Status: 'running' }] : [];
  const find = (key) =>
    containers.find(({ Id, Name }) => key === Id || `/${key}` === Name) ?? Promise.reject({ statusCode: 404 });
  const docker = {
    listContainers: async () => [],
    createContainer: async ({ _body }) => {
      changes.push(`create ${_body.Image}`);
      containers.push({ Id: 'f'.repeat(64), Name: '/bootgate-next', Status: 'created' });
      return { id: 'f'.repeat(64) };
    },
    getContainer: (key) => ({
      inspect: async () => {
        const { Id, Name, Status } = await find(key);
        const State = { Status, Running: Status === 'running' };
        return { Id, Name, State, HostConfig: {}, NetworkSettings: { Networks: {} } };
      },
      rename: async ({ name }) => ((await find(key)).Name = `/${name}`),
      remove: async () => changes.push(`remove ${(await find(key)).Id}`),
    }),
  };
  const parts = {
    docker: { call: (_action, work) => work(docker) },
    forwarding: { leadTo: async () => undefined },
    files: { keepOnly: () => undefined },
    firewall: { admit: async () => undefined, keepOnly: async () => undefined },
    run: async (_program, [verb]) => {
      changes.push(verb);
      if (verb === 'start') containers[0]!.Status = 'running';
    },
  };
  return { parts, changes };
}

/** Runs the agent, ten minutes after the files were written, with every server down. */
async function startAgent({ isSameBoot }) {
  const folder = tempFolder();
  cpSync(RELEASED, folder, { recursive: true });
  if (!isSameBoot) rmSync(join(folder, 'admission'));
  vi.mocked(send).mockClear();
  const { parts, changes } = recordingHost(isSameBoot ? state.provenContainer : undefined);
  const clock = { ...systemClock, now: () => new Date(Date.parse(evidence.verifiedAt) + 600_000) };
  const agent = { folder, changes, events: [] as string[], status: undefined };
  const log = ({ event }) => agent.events.push(event);
  const credentials = { token: async () => ({ value: 'token' }), discard: () => undefined };
  const gate = new Gate({
    clock,
    observer: { log, publish: (status) => (agent.status = status), count: () => undefined },
    launcher: new SystemdLauncher({
      ...parts,
      admissionFile: new AdmissionFile(folder),
      incomingFile: new AdmissionFile(folder, 'incoming'),
      announcement: new Announcement(folder),
      clock,
      log,
    }),
    imageStore: { has: async () => true, remove: async (name) => changes.push(`remove ${name}`) },
    state: new StateFile(join(folder, 'state.json'), stateSchema, log),
    storedEvidence: new StateFile(join(folder, 'evidence.json'), storedEvidenceSchema, log),
    served: new StateFile(join(folder, 'served.json'), servedSchema, log),
    stopOrder: new StateFile(join(folder, 'stop.json'), stopOrderSchema, log),
    lastValid: new StateFile(join(folder, 'settings.json'), lastValidSchema, log),
    bootId: isSameBoot ? state.lastGoodBoot : 'another boot',
    connect: ({ config }) => connectLookups(config, credentials, 0),
  });
  gate.configure(await settingsOf(read('bootgate-config.json')));
  const stop = new AbortController();
  const running = gate.run(stop.signal);
  onTestFinished(() => (stop.abort(), running));
  return agent;
}

function expectNothingResolved({ events, folder }) {
  const ports = vi.mocked(send).mock.calls.map(([{ url }]) => url.port);
  // The registry was on port 5000, and Google's APIs on 8099.
  expect(new Set(ports)).toEqual(new Set(['8099']));
  expect(events.filter((event) => /^state\.|^image\.resolved/.test(event))).toEqual([]);
  expect(read('state.json', folder).resolvedTag).toEqual(state.resolvedTag);
}

it('opens both files whole', () => {
  expect(stateSchema.parse(state)).toMatchObject(state);
  expect(storedEvidenceSchema.parse(evidence)).toMatchObject(evidence);
});

it('restarts nothing and forgets nothing at an upgrade', async () => {
  const agent = await startAgent({ isSameBoot: true });
  await vi.waitFor(() => expect(agent.status?.running?.verdict).toBe('undecided'), 10_000);
  // Long enough for several polls, were anything waiting to start.
  await systemClock.sleep(1500);

  expect(agent.changes).toEqual([]);
  expect(agent.events).toContain('workload.adopted');
  expect(agent.status).toMatchObject({ state: 'rolled-back', running: { role: 'last-good', phase: 'running' } });
  expectNothingResolved(agent);
  expect(read('state.json', agent.folder)).toMatchObject(state);
  expect(read('evidence.json', agent.folder)).toMatchObject(evidence);

  const { daemon: _daemon, pid: _pid, wanted: _unchecked, ...released } = read('status.json');
  expect(fieldsIn(agent.status)).toEqual(expect.arrayContaining(fieldsIn(released)));
});

it('starts the last good release on the stored evidence after a reboot in an outage', async () => {
  const agent = await startAgent({ isSameBoot: false });
  await vi.waitFor(() => expect(agent.events).toContain('offline.started'), 10_000);
  expect(agent.changes).toEqual([`create ${state.lastImage}`, 'stop', 'start']);
  expectNothingResolved(agent);
});

// A new setting with a default, or a new field in the policy model, would change these.
it.each(fingerprints)('still knows the resolved tag and the stored evidence of $name', async (recorded) => {
  const settings = await settingsOf(recorded.config);
  expect([fingerprint(settings), trustFingerprint(settings)]).toEqual([recorded.configuration, recorded.trust]);
});
