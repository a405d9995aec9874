/** Satisfied by one cosign signature, or one attestation of the wanted type, from the rule's authority. */
import { toFailure } from '../../../base/errors.ts';
import { repositoryOf } from '../../../base/image-names/reference.ts';
import { listSome } from '../../../base/text.ts';
import type { CosignRefusal } from '../../signature/sigstore/refusal.ts';
import type { Authority } from '../../signature/sigstore/signer.ts';
import { describeAny } from '../../signature/sigstore/statement.ts';
import { verifyAttachments } from '../../signature/sigstore/verify.ts';
import { gather, undecided, withNotices, type Context, type Outcome } from '../check.ts';
import type { Notice, SigstoreRule } from '../model.ts';
import type { RegoProgram } from '../rego/program.ts';
import { withIndexHint } from './index-hint.ts';
import { describeWanted, isGitHub, noticesAbout, remedyFor } from './sigstore-advice.ts';
import { resolveAuthority } from './sigstore-authority.ts';

export function checkSigstore(rule: SigstoreRule, context: Context): Promise<Outcome> {
  const check = (_rule: SigstoreRule, asked: Context): Promise<Outcome> =>
    checkAuthority(rule, asked, asked.image.digest !== context.image.digest);
  return withIndexHint(check, rule, context);
}

async function checkAuthority(rule: SigstoreRule, context: Context, isForHint: boolean): Promise<Outcome> {
  const { evidence, image, now } = context;
  const { predicateType, orPredicateTypes, annotations, sources = [{}] } = rule;
  const queries = sources.map(({ repository = image, tagPrefix }) => {
    const { registry, path } = repository;
    return {
      repository: { registry, path },
      digest: image.digest,
      tagPrefix,
      predicateType,
      orPredicateTypes,
      isForHint,
    };
  });
  const [{ items, incomplete }, { authority, unreadable }] = await Promise.all([
    gather(queries.map((query) => evidence.attachments(query))),
    resolveAuthority(rule, context),
  ]);
  const notices = unreadable.map(({ message }): Notice => ({ event: 'policy.key-skipped', level: 'warn', message }));
  const wanted = { image, now, predicateType, orPredicateTypes, annotations };
  const judged: Outcome[] = [];
  const isCompliant = async (statement: unknown): Promise<boolean> => {
    if (rule.program === undefined) return true;
    const outcome = await judgeStatement(rule.program, statement, context);
    judged.push(outcome);
    return outcome.verdict === 'admitted';
  };
  const { signer, message, refusals } = await verifyAttachments(evidence.paced(items), authority, wanted, isCompliant);
  if (signer !== undefined) {
    notices.push(...noticesAbout(signer, now), ...(judged.at(-1)?.notices ?? []));
    return withNotices({ verdict: 'admitted', reason: 'attested', message, isVerified: true }, notices);
  }
  if ('keys' in authority && authority.keys.length === 0) return withNotices(deny(unreadable, authority), notices);
  if (incomplete) return withNotices(undecided(incomplete), notices);
  // Any one attestation will do, so one that could not be judged leaves it open.
  const unmet = judged.find(({ verdict }) => verdict === 'undecided') ?? judged.at(-1);
  if (unmet) return withNotices(unmet, notices);
  const places = queries.map(({ repository }) => repositoryOf(repository));
  return withNotices(refusals.length > 0 ? deny(refusals, authority) : nothingFound(places, rule, authority), notices);
}

async function judgeStatement(program: RegoProgram, statement: unknown, { evidence, now }: Context): Promise<Outcome> {
  const { toOutcome } = await import('../rego/results.ts');
  return evidence.runRego(program, statement, now).then(
    (results) => toOutcome(program, results),
    (error: unknown) => undecided(toFailure(error)),
  );
}

function deny(refusals: readonly CosignRefusal[], authority: Authority): Outcome {
  const reason = refusals[0]?.reason ?? 'unreadable-key';
  const messages = refusals.map(({ message }) => message);
  const wanted = 'keys' in authority && reason !== 'unknown-key' ? [] : [describeWanted(authority)];
  const message = [listSome(messages, ' '), ...wanted].join(' ');
  return { verdict: 'denied', reason, message, remedy: remedyFor(reason, authority) };
}

function nothingFound(places: readonly string[], rule: SigstoreRule, authority: Authority): Outcome {
  const sign = `Run cosign ${rule.predicateType === undefined ? 'sign' : 'attest'} on this digest`;
  const attest = isGitHub(authority) ? ', or actions/attest-build-provenance with push-to-registry: true' : '';
  return {
    verdict: 'denied',
    reason: 'no-attestation',
    message: `Neither the tags nor the referrers in ${listSome(places)} hold ${describeAny(rule)} for this digest.`,
    remedy: `${sign}${attest}, or copy its signatures here.`,
  };
}
