/** The policy that the trust settings amount to. */
import { InvalidInput } from '../base/errors.ts';
import { placed } from '../base/input/validate.ts';
import type { Policy, Rule } from '../trust/policy/model.ts';
import type { Listener } from '../trust/policy/readers/reader.ts';
import type { PolicyOrigin } from './policies.ts';
import type { TrustSettings } from './trust-settings.ts';

export async function toPolicy(settings: TrustSettings, origin: PolicyOrigin, listener?: Listener): Promise<Policy> {
  const { attestors, signers, policy, sigstore, matchRepository, scope, breakGlass, pinnedAttestors } = settings;
  const rules: Rule[] = attestors.map((attestor) => ({ kind: 'attestor', attestor }));
  const { rules: policies = [], trustRoots = [] } =
    policy === undefined ? {} : await (await import('./policies.ts')).readPolicySetting(settings, origin, listener);
  if (signers !== undefined)
    rules.push(...(await (await import('./signers.ts')).readSigners(signers, { ...origin, sigstore, trustRoots })));
  rules.push(...policies);
  if (rules.length === 0) {
    throw new InvalidInput(
      'No attestor is configured, and no policy or signer, so nothing could be verified. ' +
        'Set attestors, signers or policy, the metadata key bootgate-attestors, --attestor or --policy.',
    );
  }
  if (settings.scans && !rules.some((rule) => rule.kind === 'rego' && rule.projects)) {
    const message = placed(origin.settings, ['scans'], 'no Rego policy reads occurrences. Add one, or remove this.');
    listener?.warn?.({ event: 'config.unused', level: 'warn', message });
  }
  return { rules, matchRepository, scope, breakGlass, grafeas: settings.grafeas, pinnedAttestors };
}
