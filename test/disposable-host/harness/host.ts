import { spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, mkdirSync, readFileSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { renderUserData } from '../../../agent/workstation/release/user-data.ts';
import type { Release } from './release.ts';
import { startSandbox, type Sandbox } from '../../sandbox/index.ts';
import { run, type RunResult } from '../../support/run.ts';
import { layFiles, type Files } from './files.ts';
import { IMAGE_STORES, type ImageStore } from './image-stores.ts';
import { Network } from './network.ts';
import { outputOf, waitFor } from './process.ts';
import { pushImage, startRegistry, type ImageOptions } from './registry.ts';
import { rootfs } from './rootfs.ts';

const SANDBOX_PORT = 8099;
const PATH = '/usr/sbin:/usr/bin:/var/lib/google/bootgate/current/bin';

export interface BootOptions {
  /** Unless given, what `bootgate cloud-init` prints for the release in the sandbox's bucket. */
  userData?: string;
  /** Laid into the image, so they are there at every later boot too. /bin, /sbin and /lib are links: write /usr/…. */
  files?: Files;
  /** As for `systemd-nspawn --bind`: `/dev/loop7`, `/folder:/usr/share/oem`. The target's folder must be writable or exist. */
  binds?: string[];
  readOnlyBinds?: string[];
  /** Read by systemd and cloud-init, such as `systemd.mask=…` or `ds=nocloud;s=/usr/share/oem/`. */
  kernelArguments?: string[];
}

export interface JournalEntry {
  message: string;
  priority: number;
}

/** A disposable VM with the constraints of COS, alone on a network with the stand-in Google services and a registry. */
export class Host {
  readonly sandbox: Sandbox;
  readonly network: Network;
  readonly release: Release;
  readonly imageStore: ImageStore;
  /** What this boot wrote to the serial console. */
  console = '';
  boots = 0;
  #registry?: ChildProcess;
  #options: BootOptions = {};
  #running?: { init: number; exited: Promise<unknown> };

  private constructor(network: Network, sandbox: Sandbox, release: Release, imageStore: ImageStore) {
    this.network = network;
    this.sandbox = sandbox;
    this.release = release;
    this.imageStore = imageStore;
  }

  /** Starts the services, so that a test can fill them before `boot`. */
  static async create(release: Release, imageStore: ImageStore = 'overlay2'): Promise<Host> {
    const network = await Network.create();
    try {
      const sandbox = await startSandbox({ launcher: network.launcher, port: SANDBOX_PORT });
      const registry = await startRegistry(network);
      await sandbox.putObject('releases', 'bootgate.tar.gz', readFileSync(release.path));

      const layer = join(network.folder, 'layer');
      cpSync(join(import.meta.dirname, 'cos'), layer, { recursive: true });
      const wants = join(layer, 'etc/systemd/system/sysinit.target.wants');
      mkdirSync(wants);
      symlinkSync('../cos-constraints.service', join(wants, 'cos-constraints.service'));
      const environment = `[Manager]\nDefaultEnvironment=GCE_METADATA_HOST=${sandbox.env.GCE_METADATA_HOST}\n`;
      const host = new Host(network, sandbox, release, imageStore);
      host.#registry = registry;
      layFiles(layer, {
        '/etc/systemd/system.conf.d/metadata.conf': environment,
        '/etc/docker/daemon.json': host.daemonJson(),
      });
      return host;
    } catch (error) {
      await network.close();
      throw error;
    }
  }

  /** The text of this host's /etc/docker/daemon.json, with these changes. */
  daemonJson(changes: Record<string, unknown> = {}): string {
    return JSON.stringify({ 'live-restore': true, ...IMAGE_STORES[this.imageStore].settings, ...changes });
  }

  /** Pushes a busybox image, by default a web server on port 8080, and returns `repository@digest`. */
  pushImage(options?: ImageOptions): Promise<string> {
    return pushImage(this.network, options);
  }

  /** For good. */
  stopRegistry(): void {
    this.#registry?.kill('SIGKILL');
  }

  /** Sets `bootgate-config`, with the sandbox's endpoints added. JSON is YAML. */
  configure(config: Record<string, unknown>): Promise<void> {
    return this.sandbox.setMetadata({
      'bootgate-config': JSON.stringify({ endpoints: this.sandbox.endpoints, ...config }),
    });
  }

  userData({ release = 'gs://releases/bootgate.tar.gz', sha256 = this.release.sha256 } = {}): Promise<string> {
    return renderUserData({ release, sha256, storageEndpoint: this.sandbox.url });
  }

  /** Returns when systemd has finished booting, which does not wait for bootgate to be installed. */
  async boot(options: BootOptions = {}): Promise<void> {
    this.#options = options;
    this.boots++;
    const { folder, pid } = this.network;
    const { userData = await this.userData(), files = {}, binds = [], readOnlyBinds = [] } = options;
    layFiles(join(folder, 'layer'), files);
    layFiles(join(folder, 'seed'), { 'user-data': userData, 'meta-data': 'instance-id: vm\n' });

    const enter = [`--target=${pid}`, '--net', '--mount', 'unshare', '--mount'];
    const script = ['sh', join(import.meta.dirname, 'boot.sh'), folder, rootfs()];
    const mounts = [...binds.map((bind) => `--bind=${bind}`), ...readOnlyBinds.map((bind) => `--bind-ro=${bind}`)];
    const command = [...enter, ...script, ...mounts, '--', ...(options.kernelArguments ?? [])];
    const nspawn = spawn('nsenter', command, { detached: true, stdio: ['ignore', 'pipe', 'pipe'] });
    this.console = '';
    for (const stream of [nspawn.stdout, nspawn.stderr]) stream.on('data', (text) => (this.console += text));
    const exited = once(nspawn, 'close').then(() => (this.#running = undefined));

    await waitFor('the host to boot', async () => {
      if (nspawn.exitCode !== null) return true;
      const init = Number(readFileSync(`/proc/${nspawn.pid}/task/${nspawn.pid}/children`, 'utf8'));
      // Until the child has become systemd, entering it would land in this machine's own file system.
      if (readFileSync(`/proc/${init}/comm`, 'utf8') !== 'systemd\n') return false;
      this.#running = { init, exited };
      return /^(running|degraded)/.test((await this.exec('systemctl is-system-running')).stdout);
    });
    if (nspawn.exitCode !== null) throw new Error(`The host did not boot:\n${this.console}`);
  }

  /** Shuts down in order and boots again, with the last boot's options unless they are replaced. */
  async reboot(changes: BootOptions = {}): Promise<void> {
    await this.exec('systemctl poweroff');
    await this.#running?.exited;
    await this.boot({ ...this.#options, ...changes });
  }

  /** Where this machine finds a file or socket of the running host. The path must pass through no absolute link. */
  pathTo(path: string): string {
    return `/proc/${this.#running?.init}/root${path}`;
  }

  /** Runs a shell script as root on the host, with `bootgate` on its path. `args` become `$1` and so on. */
  async exec(script: string, ...args: string[]): Promise<RunResult> {
    if (!this.#running) throw new Error('The host is not booted.');
    const environment = [`PATH=${PATH}`, 'HOME=/root', `GCE_METADATA_HOST=${this.sandbox.env.GCE_METADATA_HOST}`];
    const enter = ['nsenter', `--target=${this.#running.init}`, '--all', '/usr/bin/env', '-i', ...environment];
    return run(['sh', '-c', script, 'sh', ...args], { launcher: enter });
  }

  /** Like `exec`, but it must succeed, and gives the trimmed output. */
  async run(script: string, ...args: string[]): Promise<string> {
    return outputOf(await this.exec(script, ...args), script);
  }

  /** This boot's messages, one a line. */
  journal(unit = 'bootgate'): Promise<string> {
    return this.run('journalctl --boot --quiet --output=cat --unit="$1"', unit);
  }

  async journalEntries(unit = 'bootgate'): Promise<JournalEntry[]> {
    const lines = await this.run('journalctl --boot --quiet --all --output=json --unit="$1"', unit);
    const entries = lines.split('\n').flatMap((line) => (line ? [JSON.parse(line)] : []));
    return entries.map((entry) => ({ message: entry.MESSAGE, priority: Number(entry.PRIORITY) }));
  }

  /** Returns the first line of this boot that matches. */
  waitForJournal(pattern: RegExp | string, unit = 'bootgate'): Promise<string> {
    const matches = (line: string) => (typeof pattern === 'string' ? line.includes(pattern) : pattern.test(line));
    return waitFor(`${pattern} in the journal of ${unit}`, async () =>
      (await this.journal(unit)).split('\n').find(matches),
    );
  }

  /** One property of a unit, such as `ActiveState`, `MainPID` or `StatusText`. */
  property(unit: string, name: string): Promise<string> {
    return this.run('systemctl show --value --property="$2" "$1"', unit, name);
  }

  /** The body of a 2xx answer from a port on the host's loopback; anything else rejects. */
  get(port = 8080, path = '/'): Promise<string> {
    return this.network.curl(['--max-time', '5', `http://127.0.0.1:${port}${path}`]);
  }

  async waitForPage(text: string, port = 8080): Promise<void> {
    await waitFor(`port ${port} to serve "${text}"`, async () => (await this.get(port)) === text);
  }

  /** Pulls the plug and removes everything. */
  async stop(): Promise<void> {
    this.#running = undefined;
    await this.sandbox.close();
    await this.network.close();
  }
}
