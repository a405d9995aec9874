/** Asks a Kubernetes webhook as the API server would: about this one image, or about the whole Pod. */
import { formatReference } from '../../../base/image-names/reference.ts';
import type { Problem } from '../../../base/listing.ts';
import { quote } from '../../../base/text.ts';
import { undecided, type Context, type Outcome } from '../check.ts';
import type { Review } from '../evidence.ts';
import type { WebhookRule } from '../model.ts';
import { checkPod } from './pod.ts';

export async function checkWebhook(rule: WebhookRule, context: Context): Promise<Outcome> {
  const { webhook } = rule;
  const { evidence, image, scope } = context;
  if (rule.judgesPod)
    return checkPod(context, async (admissionReview) =>
      toOutcome(await evidence.review({ webhook, admissionReview }), rule),
    );
  return toOutcome(
    await evidence.review({ webhook, image: formatReference(image), namespace: scope?.namespace }),
    rule,
  );
}

function toOutcome(review: Review, { failsOpen, judgesPod }: WebhookRule): Outcome {
  const setting = judgesPod ? 'failurePolicy' : 'defaultAllow';
  if (review.incomplete) {
    if (!failsOpen) return undecided(review.incomplete);
    if (!review.wasDenied) return failOpen(review.incomplete, setting);
    // A refused image is asked about for ever, so sooner or later an outage would let it in.
    const message = `${review.incomplete.message} Its last answer was a refusal, so ${setting} does not apply.`;
    return undecided({ ...review.incomplete, message });
  }
  const { isAllowed, reason } = review.answer;
  if (isAllowed) {
    return { verdict: 'admitted', reason: 'webhook-allowed', message: 'The webhook allows it.', isVerified: true };
  }
  return {
    verdict: 'denied',
    reason: 'webhook-denied',
    message: `The webhook refuses it${reason === '' ? '' : `: ${quote(reason)}`}.`,
    remedy: "Meet the webhook's rule, or have its owner change it.",
  };
}

function failOpen({ message }: Problem, setting: string): Outcome {
  const cause = setting === 'defaultAllow' ? 'defaultAllow is true' : 'failurePolicy is Ignore';
  const warning = `The image policy webhook FAILED OPEN, because ${cause}. ${message}`;
  return {
    verdict: 'admitted',
    reason: 'failed-open',
    message: `${message} ${setting} admits the image unchecked.`,
    isWaived: true,
    notices: [{ event: 'policy.failed-open', level: 'warn', message: warning }],
  };
}
