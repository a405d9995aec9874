/** Puts the guard in front of dockerd, and takes it away. Every step can be repeated, and none stops a container. */
import { once } from 'node:events';
import { request, type IncomingMessage } from 'node:http';
import type { Clock } from '../../base/clock.ts';
import { Failure, messageOf } from '../../base/errors.ts';
import { GUARD, HOST } from '../../base/limits.ts';
import type { RunCommand } from '../host/command.ts';
import { ignoring, type DockerClient } from '../host/docker.ts';
import { readIfPresent, removeDurably, writeAtomically } from '../host/files.ts';
import { DockerdReload } from './dockerd-reload.ts';
import { DAEMON_JSON, setRegistered } from './registration.ts';
import { PROBE_NAME } from './rules/routes.ts';
import type { Attachment } from './switch.ts';

const SOCKET = '/run/docker/plugins/bootgate.sock';
const SOCKET_UNIT = 'bootgate-guard.socket';
const DROP_IN_PATH = '/etc/systemd/system/docker.service.d/bootgate-guard.conf';

/** It lives in /etc, so it lasts exactly as long as the entry in daemon.json does. */
const DROP_IN = `# Written by bootgate, for guard: true.
[Unit]
Wants=${SOCKET_UNIT}
After=${SOCKET_UNIT}

[Service]
# Container-Optimized OS may just have copied /var/lib/docker/daemon.json over ${DAEMON_JSON}.
ExecStartPre=-/var/lib/google/bootgate/current/bin/bootgate guard --register
`;

export class DockerdAttachment implements Attachment {
  readonly #docker: DockerClient;
  readonly #run: RunCommand;
  readonly #clock: Clock;
  readonly #reload: DockerdReload;

  constructor(docker: DockerClient, run: RunCommand, clock: Clock) {
    this.#docker = docker;
    this.#run = run;
    this.#clock = clock;
    this.#reload = new DockerdReload(docker, run, DAEMON_JSON);
  }

  async attach(): Promise<void> {
    await this.#run('systemctl', ['start', SOCKET_UNIT]);
    // dockerd exits if it is told of a plugin that does not answer.
    await greetGuard();
    const isGuarded = await this.#isGuarded();
    try {
      await this.#setDropIn(DROP_IN);
      setRegistered(DAEMON_JSON, true);
      if (!isGuarded) await this.#reloadUntil(true);
    } catch (error) {
      // A file that dockerd will not reload would also keep it from starting.
      if (!isGuarded) await this.#unregister();
      throw error;
    }
  }

  async detach(): Promise<void> {
    await this.#unregister();
    if (await this.#isGuarded()) await this.#reloadUntil(false);
    await this.#run('systemctl', ['stop', SOCKET_UNIT, 'bootgate-guard.service']);
  }

  async #unregister(): Promise<void> {
    await this.#setDropIn(undefined);
    setRegistered(DAEMON_JSON, false);
  }

  async #setDropIn(content: string | undefined): Promise<void> {
    if (content === undefined) removeDurably(DROP_IN_PATH);
    else if (readIfPresent(DROP_IN_PATH) !== content) writeAtomically(DROP_IN_PATH, content, 0o644);
    await this.#run('systemctl', ['daemon-reload']);
  }

  async #reloadUntil(isGuarded: boolean): Promise<void> {
    await this.#reload.request();
    for (let poll = 0; poll < GUARD.reloadPolls; poll++) {
      if ((await this.#isGuarded()) === isGuarded) return;
      await this.#clock.sleep(GUARD.reloadPollMs);
    }
    throw new Failure('docker-unavailable', `dockerd did not take up the change to ${DAEMON_JSON}.`, {
      remedy:
        'If it runs with --authorization-plugin or --config-file, move those settings there. See: journalctl -u docker',
    });
  }

  #isGuarded(): Promise<boolean> {
    return this.#docker.call('say whether it asks the guard', (docker, abortSignal) =>
      docker
        .getContainer(PROBE_NAME)
        .inspect({ abortSignal })
        .catch(ignoring(404))
        .then(
          () => false,
          (error: unknown) => messageOf(error).includes('plugin bootgate') || Promise.reject(error),
        ),
    );
  }
}

async function greetGuard(): Promise<void> {
  const signal = AbortSignal.timeout(HOST.commandMs);
  const greeting = request({ socketPath: SOCKET, method: 'POST', path: '/Plugin.Activate', agent: false, signal });
  try {
    const [response] = (await once(greeting.end(), 'response')) as [IncomingMessage];
    if (response.resume().statusCode !== 200) throw new Error(`status ${response.statusCode}`);
  } catch (error) {
    throw new Failure('command-failed', `The guard does not answer: ${messageOf(error)}.`, {
      remedy: 'See: journalctl -u bootgate-guard',
    });
  }
}
