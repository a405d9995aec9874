// The README's own commands, typed at a terminal with the real gcloud, in a project that has nothing in it yet.
import { appendFileSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gcloudEnvironment } from '../../support/gcloud-environment.ts';
import { run } from '../../support/run.ts';
import type { Host } from './host.ts';
import { waitFor } from './process.ts';
import { REGISTRY } from './registry.ts';

export interface Typed {
  code: number | null;
  /** All that the terminal showed. */
  screen: string;
}

/** `pushImage` moves this tag. */
export const TAGGED_IMAGE = `${REGISTRY}/web:latest`;

function readmeCommands(): string[] {
  const readme = readFileSync(new URL('../../../README.md', import.meta.url), 'utf8');
  const lines = /^## Quick start$[^]*?```sh\n([^]*?)\n```/m.exec(readme)![1]!.split('\n');
  if (lines.length !== 3) throw new Error(`The README's quick start has ${lines.length} commands, not three.`);
  return lines.map((line) => line.replace(/ +#.*/, ''));
}

export class QuickStart {
  readonly #host: Host;
  readonly #folder: string;
  readonly #env: Record<string, string>;
  readonly #show: (text: string) => void;
  #attest = '';

  private constructor(host: Host, folder: string, env: Record<string, string>, show: (text: string) => void) {
    this.#host = host;
    this.#folder = folder;
    this.#env = env;
    this.#show = show;
  }

  /** `path` has bootgate and gcloud on it. */
  static async begin(host: Host, path: string, show: (text: string) => void = () => undefined): Promise<QuickStart> {
    const folder = join(host.network.folder, 'desk');
    mkdirSync(folder);
    await host.sandbox.disableApis(1);
    await host.sandbox.connectInstance('web');
    const gcloud = await gcloudEnvironment(host.sandbox, join(folder, 'gcloud'));
    const { XDG_CACHE_HOME } = process.env;
    // The desk is no VM, so it must not find the metadata server. Nothing listens on port 1.
    const env = {
      ...gcloud,
      GCE_METADATA_HOST: '127.0.0.1:1',
      PATH: path,
      SHELL: '/bin/sh',
      ...(XDG_CACHE_HOME && { XDG_CACHE_HOME }),
    };
    return new QuickStart(host, folder, env, show);
  }

  /** With `answer`, it has a terminal, where that is typed. */
  async type(line: string, answer?: string): Promise<Typed> {
    this.#show(`$ ${line}`);
    const command =
      answer === undefined
        ? ['sh', '-c', `${line} 2>&1`]
        : ['script', '--quiet', '--return', '--echo=never', '--command', line, '/dev/null'];
    const options = { launcher: this.#host.network.launcher, env: this.#env, cwd: this.#folder };
    const { code, stdout, stderr } = await run(command, { ...options, input: answer && `${answer}\n` });
    const screen = (stdout + stderr).replaceAll('\r', '').replaceAll('[y/N] ', `[y/N] ${answer}\n`);
    this.#show(screen);
    return { code, screen };
  }

  write(name: string, text: string): void {
    writeFileSync(join(this.#folder, name), text);
  }

  async init(): Promise<Typed> {
    const typed = await this.type(readmeCommands()[0]!.replace(/\S+\.pkg\.dev\S+/, TAGGED_IMAGE), 'y');
    this.#attest = /bootgate attest .*/.exec(typed.screen)?.[0] ?? '';
    // A trial takes a minute otherwise.
    appendFileSync(join(this.#folder, 'bootgate.yaml'), 'rolloutWindow: 5s\n');
    return typed;
  }

  /** As init printed it, or the same for another image. */
  attest(image?: string): Promise<Typed> {
    const flags = readmeCommands()[1]!.match(/--\w+/g)!;
    if (!flags.every((flag) => this.#attest.includes(flag)))
      throw new Error(`init printed no "${readmeCommands()[1]}".`);
    return this.type(image === undefined ? this.#attest : this.#attest.replace(/\S+@sha256:\S+/, image));
  }

  /** Once gcloud has asked for the VM, the host boots as that VM: with its metadata, its account and its scopes. */
  async create(): Promise<Typed> {
    const { sandbox } = this.#host;
    let ended: Typed | undefined;
    const typed = this.type(readmeCommands()[2]!, 'y').then((result) => (ended = result));
    await waitFor('gcloud to ask for the VM', async () => ended ?? (await sandbox.instance('web')));
    const account = (await sandbox.instance('web'))?.serviceAccounts?.[0];
    if (account === undefined) return typed;
    await sandbox.enforceIam(account.email);
    await sandbox.setScopes(account.scopes);
    await this.#host.boot({ userData: (await sandbox.instanceMetadata('web'))['user-data'] ?? '' });
    return typed;
  }
}
