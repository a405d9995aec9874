/** The door to config/: metadata or a file, and flags, become one Config and the policy that it states. */
import { dirname } from 'node:path';
import { InvalidInput, messageOf } from '../base/errors.ts';
import { BRACKETS } from '../base/image-names/mistakes.ts';
import { readTextFile } from '../base/input/files.ts';
import { placed, validate } from '../base/input/validate.ts';
import { parseDocument } from '../base/input/yaml.ts';
import { printable } from '../base/text.ts';
import type { Attributes } from '../clients/metadata-server.ts';
import type { Policy, Warn } from '../trust/policy/model.ts';
import type { Listener } from '../trust/policy/readers/reader.ts';
import { checkContainers } from './check-containers.ts';
import { containersOf } from './containers.ts';
import { checkGpus } from './gpus.ts';
import { stack, toLayer, type Layer } from './layers.ts';
import { metadataLayers, metadataWarnings } from './metadata.ts';
import type { PolicyOrigin } from './policies.ts';
import { configSchema, type Config } from './schema.ts';
import { applySealed, isSealedHost, overridesOf, SEALED_FILE } from './sealed.ts';
import { toPolicy } from './to-policy.ts';
import { checkImage } from './trust-settings.ts';
import { warnOfSettings } from './warnings.ts';

export interface Sources extends Pick<PolicyOrigin, 'mayCompile' | 'hasReports'> {
  /** Replaces metadata. */
  readonly file?: string;
  /** Stands for what `file` holds, for one that is not written yet. */
  readonly contents?: Layer;
  readonly attributes?: Attributes;
  /** From the command line, over everything else. */
  readonly flags?: Layer;
  /** Found by itself on a baked image. */
  readonly sealedFile?: string;
}

/** A configuration that is complete enough to decide on. It is plain data, so two can be compared as JSON. */
export interface Settings {
  /** It has at least one container. */
  readonly config: Config;
  readonly policy: Policy;
  /** On a sealed image, the dotted paths that metadata may set. */
  readonly allowOverride?: readonly string[];
}

/** Validates what is there, without asking for an image or a policy. */
export async function loadConfig(sources: Sources): Promise<Config> {
  return toConfig((await combine(sources)).settings);
}

/** The same, with where each setting was written. */
export async function loadWithOrigin(sources: Sources): Promise<{ config: Config; origin: PolicyOrigin }> {
  const origin = await combine(sources);
  return { config: toConfig(origin.settings), origin };
}

/** Reads the policy too, without asking for an image. */
export async function loadPolicy(sources: Sources, listener: Listener): Promise<Policy> {
  const origin = await combine(sources);
  return toPolicy(toConfig(origin.settings), origin, listener);
}

function toConfig(settings: Layer): Config {
  // Without quotes, YAML takes what docker inspect prints for a list.
  const listed = ['image', 'fallbackImage'].find((setting) => Array.isArray(settings.value[setting]));
  if (listed) throw new InvalidInput(placed(settings, [listed], `expected text, but found a list: ${BRACKETS}.`));
  return validate(configSchema, settings);
}

async function combine(
  sources: Sources,
): Promise<PolicyOrigin & { settings: Layer } & Pick<Settings, 'allowOverride'>> {
  const { file, attributes = { instance: {}, project: {} }, flags } = sources;
  const { sealedFile = isSealedHost() ? SEALED_FILE : undefined } = sources;
  const sealed = sealedFile === undefined ? undefined : await sealedLayer(sealedFile);
  const chosen = stack(
    file === undefined
      ? metadataLayers(attributes, { isSealed: sealed !== undefined })
      : [sources.contents ?? (await fileLayer(file))],
  );
  const settings = stack([sealed ? applySealed(sealed, chosen) : chosen, ...(flags ? [flags] : [])]);
  const allowOverride = sealed && overridesOf(sealed);
  const folderOf = (setting: string): string => {
    if (flags && setting in flags.value) return '.';
    // Metadata has no folder, and `verify` must find the same file as the daemon from wherever it is run.
    return file !== undefined && setting in chosen.value ? dirname(file) : '/';
  };
  return { settings, allowOverride, folderOf, mayCompile: sources.mayCompile, hasReports: sources.hasReports };
}

/**
 * How a sealed host is kept while it has no usable configuration. Bad metadata neither lifts what the sealed file
 * shuts nor locks out those whom it lets in, and with no usable file everything is shut. Undefined on a stock image.
 */
export async function loadSealedLocks(
  sealedFile = isSealedHost() ? SEALED_FILE : undefined,
): Promise<Pick<Config, 'ssh' | 'guard'> | undefined> {
  if (sealedFile === undefined) return undefined;
  const { ssh, guard } = await loadConfig({ sealedFile }).catch(() => ({ ssh: 'block', guard: true }) as const);
  return { ssh, guard };
}

/** Validates a file that is to be baked in. Its image may be left to metadata. */
export async function loadSealedFile(path: string, warn?: Warn): Promise<{ config: Config; policy: Policy }> {
  const settings = applySealed(await fileLayer(path), stack([]));
  const config = toConfig(settings);
  for (const { image } of containersOf(config)) checkImage(image, config);
  checkContainers(config, settings, { mayGetImage: true });
  checkGpus(config, { isSealed: true });
  if (warn) await warnOfSettings(config, settings, warn);
  return { config, policy: await toPolicy(config, { settings, folderOf: () => '/', mayCompile: false }, { warn }) };
}

/**
 * `warn` hears of all that is suspect, even if the configuration then proves invalid. Warnings stay out of the result,
 * since a resolved tag and stored evidence are kept under its fingerprint.
 */
export async function loadSettings(sources: Sources, warn?: Warn): Promise<Settings> {
  if (warn && sources.attributes) for (const warning of metadataWarnings(sources.attributes)) warn(warning);
  const origin = await combine(sources);
  const config = toConfig(origin.settings);
  if (containersOf(config).length === 0) {
    throw new InvalidInput(
      'No image is configured. Set image, or the metadata key bootgate-image, to REPOSITORY@sha256:...',
    );
  }
  // An image on the command line is asked about alone, and need not fit in with the configured ones.
  const isAlone = sources.flags?.value['image'] !== undefined;
  if (!isAlone) checkContainers(config, origin.settings);
  const asked = isAlone ? { ...config, containers: undefined } : config;
  for (const { image } of containersOf(asked)) checkImage(image, config);
  checkGpus(config, { isSealed: origin.allowOverride !== undefined });
  if (warn) await warnOfSettings(config, origin.settings, warn);
  return {
    config: asked,
    policy: await toPolicy(config, origin, { warn }),
    allowOverride: origin.allowOverride,
  };
}

export async function fileLayer(path: string): Promise<Layer> {
  return toLayer(parseDocument(await readTextFile(path), printable(path)));
}

async function sealedLayer(path: string): Promise<Layer> {
  return fileLayer(path).catch((error: unknown) => {
    throw new InvalidInput(
      `This image is sealed, but its sealed file cannot be used, so nothing starts. ${messageOf(error)}`,
    );
  });
}
