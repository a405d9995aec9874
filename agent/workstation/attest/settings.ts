/** The settings of `attest`. They come from its arguments alone: never from metadata, nor from a sealed file. */
import { dirname, resolve } from 'node:path';
import { InvalidInput } from '../../base/errors.ts';
import type { GrafeasServer } from '../../base/grafeas-server.ts';
import { relativeName, resourceName } from '../../base/input/resource-names.ts';
import { validate } from '../../base/input/validate.ts';
import { quote } from '../../base/text.ts';
import { grafeas } from '../../config/grafeas.ts';
import { namedLayer } from '../../config/layers.ts';
import { fileLayer, type Settings } from '../../config/load.ts';
import { configSchema, type Config } from '../../config/schema.ts';
import { toPolicy } from '../../config/to-policy.ts';
import type { Warn } from '../../trust/policy/model.ts';
import type { AttestRequest, GrafeasFlags } from './request.ts';

/** Where a policy's evidence is read, and with what. */
export type Servers = Pick<Config, 'endpoints' | 'grafeas' | 'sigstore' | 'notation' | 'scans' | 'pinnedAttestors'> &
  Partial<Pick<Config, 'registries'>>;

/** Of a VM's configuration, only the attestors and how evidence is read. Never its policy or break-glass. */
export async function readConfig(file: string | undefined): Promise<Servers & Pick<Config, 'attestors'>> {
  const layer = file === undefined ? namedLayer('', {}) : await fileLayer(file);
  const { allowOverride: _sealedOnly, ...value } = layer.value;
  const config = validate(configSchema, { ...layer, value });
  const { attestors, pinnedAttestors, endpoints, sigstore, notation, scans, registries } = config;
  return { attestors, pinnedAttestors, endpoints, sigstore, notation, scans, registries, grafeas: config.grafeas };
}

/** The flags over a VM's own settings. Another URL is another server, and inherits no certificate. */
export function withGrafeasFlags(server: GrafeasServer | undefined, request: GrafeasFlags): GrafeasServer | undefined {
  const paths = { caFile: request.grafeasCa, certFile: request.grafeasCert, keyFile: request.grafeasKey };
  const files = Object.entries(paths).flatMap(([key, path]) =>
    path === undefined ? [] : [[key, resolve(path)] as const],
  );
  const base = request.grafeas === undefined ? server : { url: request.grafeas };
  if (base) return validate(grafeas, namedLayer('the --grafeas options', { ...base, ...Object.fromEntries(files) }));
  if (files.length > 0) throw new InvalidInput('A certificate for Grafeas is given, but no server. Add --grafeas URL.');
  return undefined;
}

export function toProject(text: string): string {
  const project = `projects/${relativeName('cloudresourcemanager', text.trim()).replace(/^projects\//, '')}`;
  if (resourceName('').test(`${project}/`)) return project;
  throw new InvalidInput(`--project ${quote(text)} is not a project id, such as acme-builds.`);
}

/** Undefined without --if-policy. */
export async function readCondition(
  image: string,
  { ifPolicy, scan, scope, wait, config: file }: AttestRequest,
  servers: Servers,
  warn?: Warn,
): Promise<Settings | undefined> {
  if (ifPolicy === undefined) {
    if (scan !== undefined)
      throw new InvalidInput('--scan needs a policy that says which findings pass. Add --if-policy.');
    if (wait === undefined && scope === undefined) return undefined;
    throw new InvalidInput('--wait and --scope are about a policy, and none is given. Add --if-policy.');
  }
  const values = { ...servers, policy: ifPolicy, scope: scope && Object.fromEntries(scope.map(toPair)) };
  const settings = namedLayer('the command line', values);
  const config = validate(configSchema, settings);
  const folderOf = (setting: string): string => (file !== undefined && setting in servers ? dirname(file) : '.');
  return {
    config: { ...config, image },
    policy: await toPolicy(config, { settings, folderOf, hasReports: scan !== undefined }, { warn }),
  };
}

function toPair(text: string): [string, string] {
  const [, name, value] = /^([^=]+)=(.*)$/s.exec(text) ?? [];
  if (name !== undefined && value !== undefined) return [name, value];
  throw new InvalidInput(`--scope ${quote(text)} is not of the form SETTING=VALUE, such as namespace=prod.`);
}
