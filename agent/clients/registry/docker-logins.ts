/** The logins that `docker login` left, in Docker's config.json or with a credential helper. */
import { execFile } from 'node:child_process';
import { existsSync } from 'node:fs';
import { homedir } from 'node:os';
import { join } from 'node:path';
import * as z from 'zod';
import { codeOf, Failure, messageOf } from '../../base/errors.ts';
import { isGoogleRegistry } from '../../base/image-names/reference.ts';
import { readTextFile, withFileResolver } from '../../base/input/files.ts';
import { tryParseJson } from '../../base/json.ts';
import { REGISTRY } from '../../base/limits.ts';
import { printable, quote } from '../../base/text.ts';
import { GOOGLE_USER, IDENTITY_TOKEN, type Login } from './logins.ts';

const DOCKER_HUB_KEY = 'https://index.docker.io/v1/';
/** The user names under which Google's own helpers hand out an access token. */
const GOOGLE_HELPER_USER = /^_dc(?:gcloud|gcr)\w*_token$/;

const field = z.string().nullish();
const entry = z.object({ auth: field, username: field, password: field, identitytoken: field });
const configFile = z.object({
  auths: z.record(z.string(), entry.catch({})).nullish(),
  credHelpers: z.record(z.string(), z.string()).nullish(),
  credsStore: field,
});
const helperReply = z.object({ Username: z.string().catch(''), Secret: z.string() });

export async function findDockerLogin(registry: string, signal?: AbortSignal): Promise<Login | undefined> {
  const { auths, credHelpers, credsStore } = await readConfigFile();
  const helper = entryFor(registry, credHelpers) ?? credsStore;
  const helped = helper ? await askHelper(helper, registry, signal) : undefined;
  const login = helped ?? fromEntry(entryFor(registry, auths) ?? {});
  if (login === undefined) return undefined;
  // As `credsStore`, Google's helper is asked about every registry.
  if (isGoogleToken(login) && !isGoogleRegistry(registry)) {
    throw unusable(`Docker's login for ${registry} is a Google token, which goes only to Google's registries.`);
  }
  return { ...login, isOptional: true };
}

/** Google's registries take a token under other user names too, so its usual prefix counts as well. */
function isGoogleToken({ username, password }: Login): boolean {
  return username === GOOGLE_USER || GOOGLE_HELPER_USER.test(username) || password.startsWith('ya29.');
}

async function readConfigFile(): Promise<z.output<typeof configFile>> {
  const path = join(process.env['DOCKER_CONFIG'] || join(homedir(), '.docker'), 'config.json');
  if (!existsSync(path)) return {};
  // This file is the user's own, wherever a configuration's files are looked for.
  const text = await withFileResolver(String, () => readTextFile(path)).catch((error: unknown) => {
    throw unusable(messageOf(error));
  });
  // A parser's message could quote a password.
  const { data } = configFile.safeParse(text.trim() === '' ? {} : tryParseJson(text));
  if (data === undefined) throw unusable(`${printable(path)} is not a Docker configuration in JSON.`);
  return data;
}

/** A key is a host or, from older clients, a URL. Docker Desktop keeps other tokens under longer ones. */
function entryFor<Entry>(registry: string, entries?: Record<string, Entry> | null): Entry | undefined {
  const hostOf = (key: string): string =>
    key.replace(/^https?:\/\/|\/.*$/g, '').replace(/^(?:index|registry-1)\.docker\.io$/, 'docker.io');
  const matches = Object.entries(entries ?? {}).filter(([key]) => hostOf(key) === registry);
  return (matches.find(([key]) => key === keyOf(registry)) ??
    matches.toSorted(([a], [b]) => a.length - b.length)[0])?.[1];
}

function keyOf(registry: string): string {
  return registry === 'docker.io' ? DOCKER_HUB_KEY : registry;
}

function fromEntry({ auth, username, password, identitytoken }: z.output<typeof entry>): Login | undefined {
  if (identitytoken) return { username: IDENTITY_TOKEN, password: identitytoken };
  const [, name = username, secret = password] =
    /^([^:]*):(.*)$/s.exec(Buffer.from(auth ?? '', 'base64').toString()) ?? [];
  return name && secret ? { username: name, password: secret } : undefined;
}

async function askHelper(helper: string, registry: string, signal?: AbortSignal): Promise<Login | undefined> {
  const program = `docker-credential-${helper}`;
  const fault = (what: string): Failure => unusable(`Docker's credential helper ${quote(program)} ${what}.`);
  if (!/^[\w.-]+$/.test(helper)) throw fault('is not the name of a program');
  const { error, stdout, stderr } = await run(program, keyOf(registry), signal);
  if (error === null) {
    const { data } = helperReply.safeParse(tryParseJson(stdout));
    if (data === undefined) throw fault('did not print a login');
    return data.Secret === '' ? undefined : { username: data.Username, password: data.Secret };
  }
  if (/credentials not found/i.test(stdout + stderr)) return undefined;
  if (codeOf(error) === 'ENOENT') throw fault('is not on the PATH');
  if (error.killed || signal?.aborted) throw fault('did not answer in time');
  // Helpers print their errors where they print logins.
  const said = stderr.trim() || (stdout.includes('Secret') ? '' : stdout.trim());
  throw fault(said === '' ? 'failed' : `failed: ${quote(said)}`);
}

interface Run {
  readonly error: { readonly killed?: boolean } | null;
  readonly stdout: string;
  readonly stderr: string;
}

function run(program: string, input: string, signal?: AbortSignal): Promise<Run> {
  return new Promise((resolve) => {
    const options = { signal, timeout: REGISTRY.credentialHelperMs, killSignal: 'SIGKILL' } as const;
    const child = execFile(program, ['get'], options, (error, stdout, stderr) => resolve({ error, stdout, stderr }));
    // It may exit without reading.
    child.stdin?.on('error', () => undefined).end(input);
  });
}

function unusable(message: string): Failure {
  return new Failure('no-credentials', message, {
    remedy: "Correct Docker's config.json and run docker login again, or give a login under registries.",
  });
}
