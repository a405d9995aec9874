/** Has dockerd read daemon.json again, in a way that harms no container. */
import { Failure } from '../../base/errors.ts';
import { isRecord, tryParseJson } from '../../base/json.ts';
import type { RunCommand } from '../host/command.ts';
import type { DockerClient } from '../host/docker.ts';
import { readIfPresent } from '../host/files.ts';

/** At a reload these versions lose the addresses in these settings, and later containers get "invalid IP" for them. */
const FAULTY_VERSIONS = /^29\.[012]\./;
const LOST_SETTINGS = ['dns', 'host-gateway-ip', 'host-gateway-ips'];

export class DockerdReload {
  readonly #docker: DockerClient;
  readonly #run: RunCommand;
  readonly #path: string;
  #restartedWith: string | undefined;

  constructor(docker: DockerClient, run: RunCommand, daemonJsonPath: string) {
    this.#docker = docker;
    this.#run = run;
    this.#path = daemonJsonPath;
  }

  async request(): Promise<void> {
    const text = readIfPresent(this.#path) ?? '';
    const settings = tryParseJson(text);
    const atRisk = LOST_SETTINGS.find((name) => isRecord(settings) && name in settings);
    const info: unknown = atRisk && (await this.#docker.call('tell its version', (docker) => docker.info()));
    if (!isRecord(info) || !FAULTY_VERSIONS.test(String(info['ServerVersion']))) {
      await this.#run('systemctl', ['reload', 'docker.service']);
      return;
    }
    if (info['LiveRestoreEnabled'] !== true) {
      throw new Failure(
        'docker-unavailable',
        `Docker 29.0 to 29.2 corrupts ${atRisk} from ${this.#path} at a reload, and a restart would stop its containers.`,
        { remedy: 'Use Docker 29.3 or later, or turn on live-restore.' },
      );
    }
    // The caller tries again for ever, and a second restart would do no better than the first.
    if (this.#restartedWith === text) return;
    this.#restartedWith = text;
    await this.#run('systemctl', ['restart', 'docker.service']);
  }
}
