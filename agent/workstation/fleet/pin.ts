/** Fetches attestors and signers once, so that the VMs of a fleet need not each ask for them. */
import { Failure, InvalidInput } from '../../base/errors.ts';
import { toYaml } from '../../base/input/yaml.ts';
import { fetchAttestor } from '../../clients/google/attestors.ts';
import { namedLayer } from '../../config/layers.ts';
import { loadWithOrigin } from '../../config/load.ts';
import { checkFits, pinRego } from '../../config/rego/pin.ts';
import type { SignerSettings } from '../../config/signer-settings.ts';
import { connectGoogle } from '../../connect/clients.ts';
import { findSources } from '../../connect/config-sources.ts';
import type { Attestor } from '../../trust/policy/evidence.ts';
import { readKeyring } from '../../trust/signature/keys.ts';
import type { PinnedNotation } from './pin-notation.ts';
import { findPolicyAttestors, type PolicyAttestors } from './policy-attestors.ts';

export interface Pinned {
  /** Each replaces the setting of its name. */
  readonly settings: PinnedNotation & {
    readonly attestors?: readonly Attestor[];
    readonly pinnedAttestors?: readonly Attestor[];
    readonly signers?: readonly SignerSettings[];
  };
  readonly warnings: readonly string[];
}

/** With `names`, only those are pinned, in place of the configured attestors. */
export async function pinAttestors(file: string | undefined, names: readonly string[] | undefined): Promise<Pinned> {
  const sources = await findSources(file, namedLayer('the command line', names ? { attestors: names } : {}));
  const { config, origin } = await loadWithOrigin(sources);
  const google = connectGoogle(config.endpoints);
  const warnings: string[] = [];
  const fetched = new Map<string, Promise<Attestor>>();
  const fetch = (name: string): Promise<Attestor> => {
    const attestor = fetched.get(name) ?? fetchAttestor(google, name).then((each) => withReadableKeys(each, warnings));
    fetched.set(name, attestor);
    return attestor;
  };

  const attestors = await Promise.all(
    config.attestors.map(async (each) => (typeof each === 'string' ? fetch(each) : each)),
  );
  const signers =
    config.signers && !names
      ? await (await import('./pin-signers.ts')).pinSigners(config, origin, google, warnings)
      : [];
  const policy = names ? undefined : await pinRego(sources);
  const notation =
    config.notation && !names
      ? await (
          await import('./pin-notation.ts')
        ).pinNotation({ ...config, policy: policy ?? config.policy }, origin, warnings)
      : undefined;
  let pinnedAttestors: Attestor[] = [];
  const unpinned = 'the attestors that a policy names are not pinned, and still use quota';
  if (config.policy !== undefined && names) warnings.push(`with --attestor, ${unpinned}.`);
  if (config.policy !== undefined && !names) {
    try {
      pinnedAttestors = await fetchNamed(await findPolicyAttestors(sources, google), fetch, warnings);
    } catch (error) {
      // A policy's file may be on the VMs alone, and so may the right to read a policy.
      const isOutOfReach = error instanceof InvalidInput || isRefusal(error);
      // Earlier pins would pass for renewed, with keys that have been removed since.
      if (!isOutOfReach || (attestors.length + signers.length === 0 && !policy) || config.pinnedAttestors?.length)
        throw error;
      warnings.push(`${unpinned}: ${error.message}`);
    }
  }
  if (attestors.length + pinnedAttestors.length + signers.length === 0 && !notation && !policy) {
    throw new InvalidInput(
      'No attestor is configured, no signer, no Rego, and no policy that names an attestor. ' +
        'Pass --attestor, or --config with a file that has some.',
    );
  }
  const settings = {
    ...(attestors.length > 0 && { attestors }),
    ...(pinnedAttestors.length > 0 && { pinnedAttestors }),
    ...(signers.length > 0 && { signers }),
    ...(policy && { policy }),
    ...notation,
  };
  if (policy) checkFits(toYaml(settings));
  return { settings, warnings };
}

async function fetchNamed(
  { names, remote }: PolicyAttestors,
  fetch: (name: string) => Promise<Attestor>,
  warnings: string[],
): Promise<Attestor[]> {
  for (const policy of remote)
    warnings.push(`${policy} is not pinned, so that changes to it reach the VMs. Reads of it still use quota.`);
  const attestors = [...names].map(([name, isInScope]) =>
    fetch(name).catch((error: unknown) => {
      // Another scope's rule may name an attestor of another team.
      if (isInScope || !isRefusal(error)) throw error;
      warnings.push(`${name} is not pinned. Only rules for other scopes name it. ${error.message}`);
      return [];
    }),
  );
  return (await Promise.all(attestors)).flat();
}

function isRefusal(error: unknown): error is Failure {
  return error instanceof Failure && ['permission-denied', 'not-found'].includes(error.reason);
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
