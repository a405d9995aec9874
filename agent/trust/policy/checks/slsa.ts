/** Satisfied by one provenance that Cloud Build signed for this image, and whose source the rule trusts. */
import { Failure } from '../../../base/errors.ts';
import { isFromSource } from '../../../base/image-names/places.ts';
import { POLICY } from '../../../base/limits.ts';
import type { Listing } from '../../../base/listing.ts';
import { SIGNATURE_REASONS } from '../../../base/reasons.ts';
import { listSome, quote } from '../../../base/text.ts';
import {
  isBuilderKey,
  verifyProvenance,
  type UntrustedEnvelope,
  type VerifiedBuild,
} from '../../signature/provenance.ts';
import type { SignatureRefusal } from '../../signature/refusal.ts';
import { gather, undecided, type Context, type Outcome } from '../check.ts';
import type { SlsaRule } from '../model.ts';

const BUILD_AGAIN =
  'Build the image with Cloud Build, listing it under images and with requestedVerifyOption: VERIFIED.';

export async function checkSlsa(rule: SlsaRule, context: Context): Promise<Outcome> {
  const { evidence, image, grafeas } = context;
  const envelopes = await gather(
    rule.projects.map((project) => evidence.provenance({ project, digest: image.digest, grafeas })),
  );
  const keys = await fetchKeys(envelopes.items, context);
  const { builds, refusals } = await verifyProvenance(evidence.paced(envelopes.items), new Map(keys.items), context);
  const outcomes = builds.map((build) => checkBuild(build, rule));
  const passed = outcomes.find(({ verdict }) => verdict === 'admitted');
  if (passed) return passed;
  const problem = envelopes.incomplete ?? keys.incomplete;
  return problem ? undecided(problem) : (outcomes[0] ?? deny(refusals, rule));
}

/** Anyone can make a KMS key and name it in an envelope, so only Cloud Build's own are ever fetched. */
function fetchKeys(
  envelopes: readonly UntrustedEnvelope[],
  { evidence, image }: Context,
): Promise<Listing<[string, string]>> {
  const names = new Set(envelopes.map(({ keyId }) => keyId).filter(isBuilderKey));
  const fetchKey = async (name: string, index: number): Promise<Listing<[string, string]>> => {
    if (index >= POLICY.builderKeys) {
      throw new Failure('too-large', `The provenance names more than ${POLICY.builderKeys} keys.`);
    }
    const pem = await evidence.builderKey(name);
    return { items: pem === null ? [] : [[name, pem]] };
  };
  // The likeliest come first, so that made-up names cannot crowd out the real ones.
  const parts = [...names].map((name) => {
    const [, , , location, , , , , , version] = name.split('/');
    const isNear = location === 'global' || image.registry.startsWith(`${location}-docker.`);
    return { name, distance: isNear ? 0 : 1, version: Number(version) };
  });
  parts.sort((a, b) => a.distance - b.distance || a.version - b.version);
  return gather(parts.slice(0, POLICY.builderKeys + 1).map(({ name }, index) => fetchKey(name, index)));
}

function checkBuild(build: VerifiedBuild, { needsConfigFile, sourcePatterns }: SlsaRule): Outcome {
  const { sources } = build;
  if (!build.isHostedWorker) {
    const message = `The builder ${quote(build.builder)}, with this kind of build, is not Cloud Build's hosted worker.`;
    return { verdict: 'denied', reason: 'untrusted-builder', message, remedy: BUILD_AGAIN };
  }
  const built = `Built by Cloud Build from ${sources.map((source) => quote(source)).join(' and ') || 'no repository'}`;
  if (needsConfigFile && !build.isConfigBased) {
    const remedy = 'Build from a trigger that reads its configuration file from the repository.';
    return { verdict: 'denied', reason: 'not-config-based', message: `${built}, with inline steps.`, remedy };
  }
  // Trusted steps that build foreign code are worth no more than the reverse.
  const isTrusted = (source: string): boolean => sourcePatterns.some((pattern) => isFromSource(pattern, source));
  if (sourcePatterns.length === 0 || (sources.length > 0 && sources.every(isTrusted))) {
    return { verdict: 'admitted', reason: 'trusted-build', message: `${built}.`, isVerified: true };
  }
  return {
    verdict: 'denied',
    reason: 'untrusted-source',
    message: `${built}. Only these are trusted: ${listSome(sourcePatterns.map((pattern) => quote(pattern)))}.`,
    remedy: 'Build from a trusted repository, or add this one to trustedSourceRepoPatterns.',
  };
}

function deny(refusals: readonly SignatureRefusal[], { projects }: SlsaRule): Outcome {
  const reason = SIGNATURE_REASONS.find((candidate) => refusals.some((refusal) => refusal.reason === candidate));
  if (reason === undefined) {
    const message = `There is no signed provenance for this digest in ${listSome(projects)}.`;
    return { verdict: 'denied', reason: 'no-provenance', message, remedy: BUILD_AGAIN };
  }
  const messages = refusals.map(({ message }) => message);
  const remedy =
    reason === 'wrong-repository' ? 'If the image was promoted or mirrored, set matchRepository: false.' : BUILD_AGAIN;
  return { verdict: 'denied', reason, message: listSome(messages, ' '), remedy };
}
