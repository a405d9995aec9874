/** The guard's questions that need the configuration. It is read afresh for each, as `verify` reads it. */
import { standsFor } from '../../base/image-names/reference.ts';
import { asMainSetting, containersOf, MAIN, type Container } from '../../config/containers.ts';
import { namedLayer, type Layer } from '../../config/layers.ts';
import { findVmCredentials } from '../../connect/clients.ts';
import { loadConfig, loadSettings } from '../../config/load.ts';
import { findSources } from '../../connect/config-sources.ts';
import { configuredSettings, decide } from '../../connect/decide.ts';
import type { Report } from '../../connect/decide.ts';
import { toContainerSpec } from '../host/container-spec.ts';
import type { Seal } from './rules/sealed.ts';

const asked = (image: string): Layer => namedLayer('the request to Docker', { image });

export function decideOn(image: string, file: string | undefined): Promise<Report> {
  return decide(configuredSettings(file, asked(image)), { credentials: findVmCredentials(), isByHand: true });
}

/** Metadata may give the main container any image. The settings of another are only for an image that it could have. */
export async function loadSeals(image: string, file: string | undefined): Promise<Seal[]> {
  const sources = await findSources(file, asked(image));
  const [{ allowOverride = [] }, config] = await Promise.all([loadSettings(sources), loadConfig(sources)]);
  return containersOf(config).flatMap(({ path, image: configured, settings }) => {
    const own = allowOverride.flatMap((dotted) => overridesFor(path, dotted));
    const mayHaveImage = own.includes('image') || own.includes('container') || standsFor(configured, image);
    if (!mayHaveImage) return [];
    const plainEnv = Object.entries(settings.env).filter(
      (entry): entry is [string, string] => typeof entry[1] === 'string',
    );
    return [{ workload: toContainerSpec(image, settings, Object.fromEntries(plainEnv)), allowOverride: own }];
  });
}

/** By where the container is written, since one of `containers` may bear the main container's name. */
function overridesFor([section, name = MAIN]: Container['path'], dotted: string): string[] {
  if ((section === 'containers') !== (dotted.split('.')[0] === 'containers')) return [];
  if (dotted === 'containers') return ['container'];
  const found = asMainSetting(dotted);
  return found?.name === name ? [found.setting] : [];
}
