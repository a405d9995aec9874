/** Walks a tree of rules. Siblings are checked concurrently, and each kind of check is loaded when it is first met. */
import { toFailure } from '../../base/errors.ts';
import { canonicalJson } from '../../base/json.ts';
import { undecided, withNotices, type Check, type Context, type Outcome } from './check.ts';
import { checkAttestor } from './checks/attestor.ts';
import { withIndexHint } from './checks/index-hint.ts';
import { allOf, anyOf } from './groups.ts';
import type { Rule } from './model.ts';
import { asWarning, exemption } from './waivers.ts';

/** The rules that passed earlier in one wait. It saves asking about them again, and never decides anything. */
export type Progress = Map<string, Check>;

export function checkRules(rules: readonly Rule[], context: Context, progress: Progress): Promise<Check[]> {
  return Promise.all(rules.map((rule) => checkRule(rule, context, progress)));
}

async function checkRule(rule: Rule, context: Context, progress: Progress): Promise<Check> {
  const key = canonicalJson(rule);
  const earlier = progress.get(key);
  if (earlier) return earlier;

  const name = nameOf(rule);
  const exempted = exemption(rule.exempt ?? [], context.image);
  const outcome =
    exempted ?? (await checkKind(rule, context, progress).catch((error: unknown) => undecided(toFailure(error))));
  const found = { name, ...outcome };
  const check = withNotices(rule.warnOnly && !exempted ? asWarning(found) : found, rule.notices);
  // A group is walked anew each time, so that a change to a remote policy shows at once.
  // Progress is kept by image, and the same image may be in another Pod next time.
  if (check.isVerified && check.checks === undefined && !check.isAboutPod) progress.set(key, check);
  return check;
}

function nameOf(rule: Rule): string {
  if (rule.name !== undefined) return rule.name;
  if (rule.kind === 'attestor') return typeof rule.attestor === 'string' ? rule.attestor : rule.attestor.name;
  return rule.kind === 'remote' ? rule.policy : rule.kind;
}

async function checkKind(rule: Rule, context: Context, progress: Progress): Promise<Outcome> {
  switch (rule.kind) {
    case 'all':
      return allOf(await checkRules(rule.rules, context, progress));
    case 'any':
      return anyOf(await checkRules(rule.rules, context, progress));
    case 'allow':
      return { verdict: 'admitted', reason: 'always-allow', message: rule.message };
    case 'deny': {
      const remedy = 'Exempt the image in the policy, or set the scope that has another rule.';
      return { verdict: 'denied', reason: 'always-deny', message: rule.message, remedy };
    }
    case 'remote': {
      const { fetchRule } = await import('./checks/remote.ts');
      const { name: _sameName, ...outcome } = await checkRule(await fetchRule(rule, context), context, progress);
      return outcome;
    }
    case 'attestor':
      return withIndexHint(checkAttestor, rule, context);
    case 'simple-signing':
      return withIndexHint((await import('./checks/simple-signing.ts')).checkSimpleSigning, rule, context);
    case 'trusted-directory':
      return (await import('./checks/trusted-directory.ts')).checkTrustedDirectory(rule, context);
    case 'freshness':
      return (await import('./checks/freshness.ts')).checkFreshness(rule, context);
    case 'vulnerability':
      return (await import('./checks/vulnerability.ts')).checkVulnerabilities(rule, context);
    case 'slsa':
      return (await import('./checks/slsa.ts')).checkSlsa(rule, context);
    case 'webhook':
      return (await import('./checks/webhook.ts')).checkWebhook(rule, context);
    case 'rego':
      return (await import('./checks/rego.ts')).checkRego(rule, context);
    case 'sigstore':
      return (await import('./checks/sigstore.ts')).checkSigstore(rule, context);
    case 'notation':
      return (await import('./checks/notation.ts')).checkNotation(rule, context);
    case 'by-image': {
      const { checkByImage } = await import('./checks/by-image.ts');
      return checkByImage(rule, context, (rules) => checkRules(rules, context, progress));
    }
  }
}
