/** What the checks of a Pod share. They judge the containers' settings, of which an image alone says nothing. */
import type { Context, Outcome } from '../check.ts';
import type { AdmissionReview } from '../evidence.ts';
import type { Rule } from '../model.ts';

const NO_POD: Outcome = {
  verdict: 'undecided',
  reason: 'unsupported-policy',
  message: "This policy judges the configured containers' settings, and cannot judge a container made by hand.",
  remedy: 'Add the container to the configuration.',
};

/** Only a rule at the top of a policy can. */
export function judgesPod(rule: Rule): boolean {
  return rule.kind === 'rego' ? rule.program.contract === 'admission' : rule.kind === 'webhook' && !!rule.judgesPod;
}

export async function checkPod(
  { admissionReview }: Context,
  judge: (review: AdmissionReview) => Promise<Outcome>,
): Promise<Outcome> {
  return admissionReview ? { ...(await judge(await admissionReview())), isAboutPod: true } : NO_POD;
}
