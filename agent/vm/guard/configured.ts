/** The guard's questions that need the configuration. It is read afresh for each, as `verify` reads it. */
import { namedLayer, type Layer } from '../../config/layers.ts';
import { loadSettings } from '../../config/load.ts';
import { findVmCredentials } from '../../connect/clients.ts';
import { findSources } from '../../connect/config-sources.ts';
import { configuredSettings, decide } from '../../connect/decide.ts';
import type { Report } from '../../connect/decide.ts';
import { toContainerSpec } from '../host/container-spec.ts';
import type { Seal } from './rules/sealed.ts';

const asked = (image: string): Layer => namedLayer('the request to Docker', { image });

export function decideOn(image: string, file: string | undefined): Promise<Report> {
  return decide(configuredSettings(file, asked(image)), { credentials: findVmCredentials() });
}

export async function loadSeal(image: string, file: string | undefined): Promise<Seal> {
  const { config, allowOverride = [] } = await loadSettings(await findSources(file, asked(image)));
  const plainEnv = Object.entries(config.container.env).filter(
    (entry): entry is [string, string] => typeof entry[1] === 'string',
  );
  return { workload: toContainerSpec(image, config.container, Object.fromEntries(plainEnv)), allowOverride };
}
