/** Fetches attestors once, so that the VMs of a fleet need not each ask for them. */
import { InvalidInput } from '../../base/errors.ts';
import { fetchAttestor } from '../../clients/google/attestors.ts';
import { namedLayer } from '../../config/layers.ts';
import { loadConfig } from '../../config/load.ts';
import { connectGoogle } from '../../connect/clients.ts';
import { findSources } from '../../connect/config-sources.ts';
import type { Attestor } from '../../trust/policy/evidence.ts';
import { readKeyring } from '../../trust/signature/keys.ts';

export interface Pinned {
  readonly attestors: readonly Attestor[];
  readonly warnings: readonly string[];
}

/** `names` replaces the configured attestors. */
export async function pinAttestors(file: string | undefined, names: readonly string[] | undefined): Promise<Pinned> {
  const flags = namedLayer('the command line', names ? { attestors: names } : {});
  const config = await loadConfig(await findSources(file, flags));
  if (config.attestors.length === 0) {
    const aside = config.policy === undefined ? '' : ' Those that a policy names cannot be pinned in it.';
    throw new InvalidInput(
      `No attestor is configured. Pass --attestor, or --config with a file that has some.${aside}`,
    );
  }

  const google = connectGoogle(config.endpoints);
  const warnings: string[] = [];
  const attestors = await Promise.all(
    config.attestors.map(async (attestor) =>
      typeof attestor === 'string' ? withReadableKeys(await fetchAttestor(google, attestor), warnings) : attestor,
    ),
  );
  if (config.policy !== undefined)
    warnings.push('a policy given by name, and the attestors that any policy names, still use quota.');
  return { attestors, warnings };
}

/** The gate would skip such a key, but written into the configuration it could make all of that invalid. */
async function withReadableKeys(attestor: Attestor, warnings: string[]): Promise<Attestor> {
  const publicKeys = [];
  for (const key of attestor.publicKeys) {
    const [unreadable] = (await readKeyring([key])).unreadable;
    if (unreadable) warnings.push(`${attestor.name}: ${unreadable.refusal.message}`);
    else publicKeys.push(key);
  }
  if (publicKeys.length === 0) warnings.push(`${attestor.name} has no usable key, so no image can satisfy it.`);
  return { ...attestor, publicKeys };
}
