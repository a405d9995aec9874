import { loadSettings } from '../config/load.ts';
import type { Config } from '../config/schema.ts';
import { withInnerRules, type Warn } from '../trust/policy/model.ts';
import { findSources } from './config-sources.ts';

/** The configuration as the daemon would read it. `warn` hears of what is suspect in it. */
export async function checkConfig(file: string | undefined, warn: Warn): Promise<Config> {
  const { config, policy } = await loadSettings(await findSources(file), warn);
  // The daemon and doctor say these with their decision, and none is made here.
  for (const notice of policy.rules.flatMap(withInnerRules).flatMap(({ notices = [] }) => notices)) warn(notice);
  return config;
}
