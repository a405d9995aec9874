/** Offline grace: the evidence behind the last admission, kept so that it can be verified again after a reboot. */
import { createHash } from 'node:crypto';
import * as z from 'zod';
import { Failure, isOutageReason } from '../../base/errors.ts';
import { toMs } from '../../base/input/duration.ts';
import { canonicalJson, isRecord } from '../../base/json.ts';
import type { Settings } from '../../config/load.ts';
import type { Findings } from '../../config/decide-each.ts';
import { obstacles } from '../../trust/policy/check.ts';
import { intercept, type Evidence } from '../../trust/policy/evidence.ts';
import { storedRelease } from './release-history.ts';

export const storedEvidenceSchema = z.object({
  version: z.literal(1),
  release: storedRelease,
  trust: z.string(),
  verifiedAt: z.iso.datetime(),
  answers: z.record(z.string(), z.unknown()),
});

export type StoredEvidence = z.output<typeof storedEvidenceSchema>;
export type Answers = StoredEvidence['answers'];

export function isOutage({ verdict, checks }: Findings): boolean {
  return verdict === 'undecided' && obstacles(checks).every(({ reason }) => isOutageReason(reason));
}

export function fingerprint(value: unknown): string {
  return createHash('sha256').update(canonicalJson(value)).digest('hex');
}

export function trustFingerprint({ policy, config }: Settings): string {
  return fingerprint([policy, config.endpoints]);
}

/** Why stored evidence cannot be used, if it cannot. */
export function whyUnusable(stored: StoredEvidence, settings: Settings, now: Date): string | undefined {
  const ageMs = now.getTime() - Date.parse(stored.verifiedAt);
  if (stored.trust !== trustFingerprint(settings)) return 'the trust settings have changed since';
  if (ageMs < 0) return 'the clock is now earlier than that';
  if (ageMs > toMs(settings.config.offlineGrace)) return `that is past the grace of ${settings.config.offlineGrace}`;
  return undefined;
}

export function hasAnswerTo(method: keyof Evidence, answers: Answers): boolean {
  return Object.keys(answers).some((question) => asks(method, question));
}

function asks(method: keyof Evidence, question: string): boolean {
  return question.startsWith(`["${method}",`);
}

export function recordingAnswers(evidence: Evidence, answers: Answers): Evidence {
  return intercept(evidence, async (question, ask) => {
    const answer = await ask();
    answers[question] = answer;
    return answer;
  });
}

/** Whatever can be read is believed. A stored answer stands in only where an outage leaves a gap. */
export function withStoredAnswers(evidence: Evidence, answers: Answers): Evidence {
  // A version that did not yet read an image's index stored its scan alone, and an upgrade drops no evidence.
  const predatesIndexes = hasAnswerTo('scan', answers) && !hasAnswerTo('platformImages', answers);
  return intercept(evidence, async (question, ask) => {
    const stored = predatesIndexes && asks('platformImages', question) ? [] : answers[question];
    if (stored === undefined) return ask();
    try {
      const answer = await ask();
      const isCutShort =
        isRecord(answer) && isRecord(answer['incomplete']) && isOutageReason(answer['incomplete']['reason']);
      return isCutShort ? stored : answer;
    } catch (error) {
      if (error instanceof Failure && isOutageReason(error.reason)) return stored;
      throw error;
    }
  });
}
