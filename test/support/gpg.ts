// The real gpg, with a keyring that lasts for one test.
import { execFileSync } from 'node:child_process';
import { onTestFinished, type TestContext } from 'vitest';
import { skipLoudly, tempFolder } from './fixtures.ts';
import { isInstalled } from './run.ts';

export interface GpgKey {
  fingerprint: string;
  home: string;
  /** Runs gpg on this keyring, and returns its standard output. */
  gpg: (args: string[], input?: Uint8Array) => Buffer;
  /** The armored public key, as it is now. */
  exported: () => string;
}

export interface GpgKeyOptions {
  algorithm?: string;
  usage?: string;
  expires?: string;
  created?: Date;
}

/** Arguments that make gpg act as if it were `date`. */
export function gpgTime(date: Date): string[] {
  return ['--faked-system-time', `${Math.floor(date.getTime() / 1000)}!`];
}

export function gpgKey(context: TestContext, options: GpgKeyOptions = {}): GpgKey {
  if (!isInstalled('gpg')) skipLoudly(context, 'gpg is not installed.');
  const { algorithm = 'ed25519', usage = 'sign', expires = 'never', created = new Date() } = options;
  const home = tempFolder();
  onTestFinished(() => void execFileSync('gpgconf', ['--homedir', home, '--kill', 'gpg-agent']));

  const unattended = ['--homedir', home, '--batch', '--pinentry-mode', 'loopback', '--passphrase', ''];
  const gpg: GpgKey['gpg'] = (args, input) => execFileSync('gpg', [...unattended, ...args], { input, stdio: 'pipe' });
  gpg([...gpgTime(created), '--quick-generate-key', 'attestor@example.com', algorithm, usage, expires]);
  const [, fingerprint = ''] = /^fpr:+(\w+):/m.exec(gpg(['--with-colons', '--list-keys']).toString()) ?? [];
  return { fingerprint, home, gpg, exported: () => gpg(['--armor', '--export', fingerprint]).toString() };
}
