/** The settings of `attest`. They come from its arguments alone: never from metadata, nor from a sealed file. */
import { resolve } from 'node:path';
import * as z from 'zod';
import { endpoints } from '../../config/endpoints.ts';
import { readTextFile } from '../../config/files.ts';
import { grafeas } from '../../config/grafeas.ts';
import { namedLayer, toLayer, type Layer } from '../../config/layers.ts';
import type { Settings } from '../../config/load.ts';
import { configSchema, type Config } from '../../config/schema.ts';
import { toPolicy } from '../../config/trust.ts';
import { InvalidInput } from '../../errors.ts';
import { validate } from '../../input/validate.ts';
import { parseDocument } from '../../input/yaml.ts';
import type { GrafeasServer } from '../../policy/evidence.ts';
import { listSome, printable, quote } from '../../text.ts';
import type { AttestOptions } from '../attest.ts';

/** Where a policy's evidence is read, and with what. */
export type Servers = Pick<Config, 'endpoints' | 'grafeas' | 'sigstore'> & Partial<Pick<Config, 'registries'>>;

const pinnedFile = z.object(
  configSchema.pick({ attestors: true, grafeas: true, sigstore: true, registries: true }).shape,
);

async function readLayer(path: string): Promise<Layer> {
  return toLayer(parseDocument(await readTextFile(path), printable(path)));
}

/** A VM's attestors, policy or break-glass would look as if they had a say in what is signed, so they are refused. */
export async function readEndpoints(file: string | undefined): Promise<Config['endpoints']> {
  if (file === undefined) return {};
  const layer = await readLayer(file);
  const others = Object.keys(layer.value).filter((key) => key !== 'endpoints');
  if (others.length > 0) {
    throw new InvalidInput(
      `${layer.locate(others.slice(0, 1))}: for attest, --config may hold only endpoints, ` +
        `not ${listSome(others.map((key) => quote(key)))}. Use --pinned, --if-policy, --scope or --grafeas for the rest.`,
    );
  }
  return validate(z.object({ endpoints: endpoints.prefault({}) }), layer).endpoints;
}

/** Of a VM's configuration, only the attestors and how evidence is read. Never its policy or break-glass. */
export async function readPinned(file: string): Promise<z.output<typeof pinnedFile>> {
  return validate(pinnedFile, await readLayer(file));
}

/** The flags over a VM's own settings. Another URL is another server, and inherits no certificate. */
export function withGrafeasFlags(server: GrafeasServer | undefined, options: AttestOptions): GrafeasServer | undefined {
  const paths = { caFile: options.grafeasCa, certFile: options.grafeasCert, keyFile: options.grafeasKey };
  const files = Object.entries(paths).flatMap(([key, path]) =>
    path === undefined ? [] : [[key, resolve(path)] as const],
  );
  const base = options.grafeas === undefined ? server : { url: options.grafeas };
  if (base) return validate(grafeas, namedLayer('the --grafeas options', { ...base, ...Object.fromEntries(files) }));
  if (files.length > 0) throw new InvalidInput('A certificate for Grafeas is given, but no server. Add --grafeas URL.');
  return undefined;
}

/** Undefined without --if-policy. */
export async function readCondition(
  image: string,
  { ifPolicy, scope, wait }: AttestOptions,
  servers: Servers,
): Promise<Settings | undefined> {
  if (ifPolicy === undefined) {
    if (wait === undefined && scope === undefined) return undefined;
    throw new InvalidInput('--wait and --scope are about a policy, and none is given. Add --if-policy.');
  }
  const values = { ...servers, policy: ifPolicy, scope: scope && Object.fromEntries(scope.map(toPair)) };
  const settings = namedLayer('the command line', values);
  const config = validate(configSchema, settings);
  return { config: { ...config, image }, policy: await toPolicy(config, { settings, folder: '.' }) };
}

function toPair(text: string): [string, string] {
  const [, name, value] = /^([^=]+)=(.*)$/s.exec(text) ?? [];
  if (name !== undefined && value !== undefined) return [name, value];
  throw new InvalidInput(`--scope ${quote(text)} is not of the form SETTING=VALUE, such as namespace=prod.`);
}
