/** Counts from the upload, which the registry records. The build time is whatever the image says. */
import type { Context, Outcome } from '../check.ts';
import type { FreshnessRule } from '../model.ts';

const DAY_MS = 86_400_000;

export async function checkFreshness({ maxAgeDays }: FreshnessRule, context: Context): Promise<Outcome> {
  const { evidence, image, now } = context;
  const uploadedAt = await evidence.uploadTime({ ...image, tag: undefined });
  if (uploadedAt === null) {
    return {
      verdict: 'denied',
      reason: 'no-upload-time',
      message: `${image.registry} has no upload time for this digest.`,
      remedy: "Push the image to Artifact Registry, or exempt it in the check's imageAllowlist.",
    };
  }
  const ageDays = (now.getTime() - uploadedAt) / DAY_MS;
  const age = Math.max(0, ageDays).toFixed(1);
  const message = `Uploaded on ${new Date(uploadedAt).toISOString()}, ${age} days ago. The limit is ${maxAgeDays}.`;
  if (ageDays <= maxAgeDays) return { verdict: 'admitted', reason: 'fresh', message, isVerified: true };
  return { verdict: 'denied', reason: 'too-old', message, remedy: 'Build and push a new image.' };
}
