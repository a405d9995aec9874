/** Asks a Kubernetes image policy webhook, as the API server would for a pod with this one image. */
import { formatReference } from '../../../base/image-names/reference.ts';
import type { Problem } from '../../../base/listing.ts';
import { quote } from '../../../base/text.ts';
import { undecided, type Context, type Outcome } from '../check.ts';
import type { WebhookRule } from '../model.ts';

export async function checkWebhook({ webhook, failsOpen }: WebhookRule, context: Context): Promise<Outcome> {
  const { evidence, image, scope } = context;
  const review = await evidence.review({ webhook, image: formatReference(image), namespace: scope?.namespace });
  if (review.incomplete) {
    if (!failsOpen) return undecided(review.incomplete);
    if (!review.wasDenied) return failOpen(review.incomplete);
    // A refused image is asked about for ever, so sooner or later an outage would let it in.
    const message = `${review.incomplete.message} Its last answer was a refusal, so defaultAllow does not apply.`;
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

function failOpen({ message }: Problem): Outcome {
  const warning = `The image policy webhook FAILED OPEN, because defaultAllow is true. ${message}`;
  return {
    verdict: 'admitted',
    reason: 'failed-open',
    message: `${message} defaultAllow admits the image unchecked.`,
    isWaived: true,
    notices: [{ event: 'policy.failed-open', level: 'warn', message: warning }],
  };
}
