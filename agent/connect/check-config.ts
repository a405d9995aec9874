import { configWarnings, loadSettings } from '../config/load.ts';
import { metadataWarnings, type ConfigWarning } from '../config/metadata.ts';
import type { Config } from '../config/schema.ts';
import { findSources } from './config-sources.ts';

/** The configuration as the daemon would read it, and what is suspect in it. */
export async function checkConfig(file: string | undefined): Promise<{ config: Config; warnings: ConfigWarning[] }> {
  const sources = await findSources(file);
  const { config } = await loadSettings(sources);
  const warnings = [...(sources.attributes ? metadataWarnings(sources.attributes) : []), ...configWarnings(config)];
  return { config, warnings };
}
