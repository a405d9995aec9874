/** Makes a real decision and watches what it asks, so that exactly the permissions that the gate needs are tested. */
import { parseImage, repositoryOf, type PinnedImage, type Reference } from '../../base/image-names/reference.ts';
import { isRecord } from '../../base/json.ts';
import type { Problem } from '../../base/listing.ts';
import { FAILURE_REASONS } from '../../base/reasons.ts';
import { isSet } from '../../config/containers.ts';
import type { Settings } from '../../config/load.ts';
import { admissionReviewOf, decideEach } from '../../config/decide-each.ts';
import { pinAll, type Lookups } from '../../connect/lookups.ts';
import { obstacles } from '../../trust/policy/check.ts';
import { evaluate, type Decision } from '../../trust/policy/evaluate.ts';
import { intercept, type Attestor, type Evidence } from '../../trust/policy/evidence.ts';
import { inTime, toFault, type Finding } from './finding.ts';
import { checkKeys } from './keys.ts';

const TITLES: Partial<Record<keyof Evidence, string>> = {
  signatures: 'attestations in',
  scan: 'scans in',
  occurrences: 'occurrences in',
  platformImages: 'platforms of the image',
  provenance: 'provenance in',
  builderKey: 'builder key',
  uploadTime: 'upload time',
  review: 'webhook',
  attachments: 'cosign signatures in',
  notationSignatures: 'Notation signatures in',
  manifestFacts: 'manifest in',
  revocation: 'revocation status from',
  kmsKey: 'signing key',
  trustRoot: 'Sigstore trust root',
};

export async function checkPolicy(settings: Settings, lookups: Lookups, now: Date): Promise<Finding[]> {
  const { config, policy } = settings;
  const all = await decideEach(config, (image) => watchDecision(image, settings, lookups, now));
  const breakGlass: Finding = {
    name: 'break-glass',
    result: 'warning',
    message: `${policy.breakGlass?.digest} is admitted without any check. The tests here are made as if it were not.`,
    remedy: 'Remove breakGlass, or the metadata key bootgate-break-glass, when it has served.',
  };
  // Images, and the platforms of an index, ask many of the same questions.
  const distinct = new Map(all.flatMap(({ findings }) => findings).map((each) => [JSON.stringify(each), each]));
  return [
    ...[...distinct.values()].sort((a, b) => a.name.localeCompare(b.name)),
    ...all.flatMap(({ name, decision }) =>
      decision ? describeDecision(isSet(config) ? `admission of ${name}` : 'admission', decision) : [],
    ),
    ...(policy.breakGlass ? [breakGlass] : []),
  ];
}

/** There is no decision on a tag that cannot be resolved. */
async function watchDecision(
  configured: string,
  { config, policy }: Settings,
  lookups: Lookups,
  now: Date,
): Promise<{ findings: Finding[]; decision?: Decision }> {
  const findings: Finding[] = [];
  const attestors: Attestor[] = config.attestors.filter((attestor) => typeof attestor !== 'string');
  // The registry's own test reports a tag that cannot be resolved. Permissions show for any digest.
  const pinned = await inTime((signal) => lookups.pin(configured, signal)).catch(() => undefined);
  const image: PinnedImage = pinned ?? { ...parseImage(configured), digest: `sha256:${'0'.repeat(64)}` };

  const watch = async (question: string, ask: () => Promise<unknown>): Promise<unknown> => {
    const [method, query] = JSON.parse(question) as [keyof Evidence, unknown];
    if (method === 'relatives' || (isRecord(query) && query['isForHint'])) return ask();
    const name = `${TITLES[method] ?? method} ${subjectOf(query)}`.trim();
    const answer = await ask().catch((error: unknown) => {
      findings.push(toFault(name, error));
      throw error;
    });
    findings.push(toFinding(name, answer));
    if (method === 'attestor') attestors.push(answer as Attestor);
    return answer;
  };
  // Break-glass would skip every question.
  const rules = { ...policy, breakGlass: undefined };
  const decision = await inTime((signal) =>
    evaluate({
      policy: rules,
      image,
      now,
      evidence: intercept(lookups.evidence.open(signal), watch),
      admissionReview: admissionReviewOf(rules, () => pinAll(config, (each) => lookups.pin(each, signal))),
    }),
  );
  findings.push(...(await Promise.all(attestors.map((attestor) => checkKeys(attestor, now)))));
  return { findings, decision: pinned && decision };
}

function subjectOf(query: unknown): string {
  if (isRecord(query) && 'repository' in query) return repositoryOf(query['repository'] as Reference);
  const subject = isRecord(query) ? (query['note'] ?? query['project'] ?? query['url']) : query;
  return typeof subject === 'string' ? subject : '';
}

function toFinding(name: string, answer: unknown): Finding {
  const problem = isRecord(answer) ? (answer['incomplete'] as Problem | undefined) : undefined;
  if (problem === undefined) return { name, result: 'ok', message: 'It can be read.' };
  return { name, result: 'fault', reason: problem.reason, message: problem.message, remedy: problem.remedy };
}

/** A denial is no fault: an image that waits for its signatures or its scan shows the gate at work. */
function describeDecision(name: string, { verdict, checks, notices }: Decision): Finding[] {
  const warnings = notices.map(({ event, message }): Finding => ({ name, result: 'warning', reason: event, message }));
  if (verdict === 'admitted') return [{ name, result: 'ok', message: 'The image is admitted.' }, ...warnings];
  const failing = obstacles(checks).map((check): Finding => ({
    name,
    result: FAILURE_REASONS.some((reason) => reason === check.reason) ? 'fault' : 'warning',
    reason: verdict,
    message: `${check.name} (${check.reason}): ${check.message}`,
    remedy: check.remedy,
  }));
  return [...failing, ...warnings];
}
