import { execFileSync, spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { stripVTControlCharacters } from 'node:util';
import { progress } from '../../../scripts/build/workspace.ts';
import { Network } from '../../disposable-host/harness/network.ts';
import { outputOf, waitFor } from '../../disposable-host/harness/process.ts';
import { startRegistry } from '../../disposable-host/harness/registry.ts';
import { startSandbox, type Sandbox } from '../../sandbox/index.ts';
import type { RunResult } from '../../support/run.ts';
import { qemuCommand, type Disks } from './qemu.ts';
import { Shell } from './shell.ts';

/** The guest's units name this port too. */
const SANDBOX_PORT = 8099;
/** For one step on a busy machine. */
const PATIENCE_MS = 20 * 60_000;

/** A VM in QEMU, alone in a network namespace with the stand-in Google services and a registry. */
export class Vm {
  readonly network: Network;
  readonly sandbox: Sandbox;
  readonly #name: string;
  readonly #created = Date.now();
  #console = '';
  #qemu?: ChildProcess;
  #shell?: Shell;

  private constructor(name: string, network: Network, sandbox: Sandbox) {
    this.#name = name;
    this.network = network;
    this.sandbox = sandbox;
  }

  static async create(name: string): Promise<Vm> {
    const network = await Network.create();
    const sandbox = await startSandbox({ launcher: network.launcher, port: SANDBOX_PORT });
    await startRegistry(network);
    return new Vm(name, network, sandbox);
  }

  /** What this boot wrote to the serial console. */
  get console(): string {
    return stripVTControlCharacters(this.#console);
  }

  get isOn(): boolean {
    return this.#qemu?.stdout?.readable ?? false;
  }

  say(message: string): void {
    progress(`${this.#name}, ${Math.round((Date.now() - this.#created) / 1000)} s: ${message}`);
  }

  /** A path that is removed with the VM. */
  file(name: string): string {
    return join(this.network.folder, name);
  }

  copyDisk(source: string, name: string): string {
    execFileSync('cp', ['--sparse=always', source, this.file(name)]);
    return this.file(name);
  }

  /** Returns at once. The last boot's plug is pulled first. */
  async powerOn(disks: Disks, { onComputeEngine = true } = {}): Promise<void> {
    await this.#pullPlug();
    const socket = this.file('shell.sock');
    const shell = Shell.accept(socket);
    const [program, ...args] = [...this.network.launcher, ...qemuCommand(disks, socket, onComputeEngine)];
    const qemu = spawn(program!, args, { stdio: ['ignore', 'pipe', 'pipe'] });
    this.#qemu = qemu;
    this.#console = '';
    for (const stream of [qemu.stdout, qemu.stderr]) stream.on('data', (text) => (this.#console += text));
    this.#shell = await Promise.race([shell, once(qemu, 'close').then(() => undefined)]);
    if (!this.#shell) throw new Error(`QEMU did not start:\n${this.console}`);
  }

  /** Returns when systemd has finished booting, cloud-init included. */
  async boot(...how: Parameters<Vm['powerOn']>): Promise<void> {
    await this.powerOn(...how);
    await this.waitForConsole(/Linux version/);
    await this.waitFor('the end of the boot', async () =>
      /^(running|degraded)/.test((await this.exec('systemctl is-system-running --wait')).stdout),
    );
  }

  /** Runs a shell script as root in the guest, with `bootgate` on its path. `args` become `$1` and so on. */
  exec(script: string, ...args: string[]): Promise<RunResult> {
    return this.#shell!.exec(script, args);
  }

  /** Like `exec`, but it must succeed, and gives the trimmed output. */
  async run(script: string, ...args: string[]): Promise<string> {
    return outputOf(await this.exec(script, ...args), script);
  }

  /** The body of a 2xx answer from one of the guest's ports, asked from outside; anything else rejects. */
  get(port: number): Promise<string> {
    return this.network.curl(['--max-time', '20', `http://127.0.0.1:${port}/`]);
  }

  /** Gives up as soon as the VM is off. */
  async waitFor(what: string, probe: () => boolean | Promise<boolean>): Promise<void> {
    this.say(`waiting for ${what}`);
    const outcome = await waitFor(
      what,
      async () => {
        const wasOn = this.isOn;
        if (await Promise.try(probe).catch(() => false)) return 'seen';
        return wasOn ? undefined : 'off';
      },
      PATIENCE_MS,
    );
    if (outcome === 'off') throw new Error(`The VM went off before ${what}.`);
  }

  waitForConsole(pattern: RegExp): Promise<void> {
    return this.waitFor(`${pattern} on the console`, () => pattern.test(this.console));
  }

  waitForPage(text: string, port = 8080): Promise<void> {
    return this.waitFor(`"${text}" on port ${port}`, async () => (await this.get(port)) === text);
  }

  waitUntilOff(): Promise<void> {
    return this.waitFor('the power to go off', () => !this.isOn);
  }

  async stop(): Promise<void> {
    await this.#pullPlug();
    await this.sandbox.close();
    await this.network.close();
  }

  async #pullPlug(): Promise<void> {
    if (this.isOn && this.#qemu?.kill('SIGKILL')) await once(this.#qemu, 'close');
  }
}
