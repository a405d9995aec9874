/** Counts from the upload, which the registry records. The build time is whatever the image says. */
import type { Context, Outcome } from '../check.ts';
import type { FreshnessRule } from '../model.ts';

const DAY_MS = 86_400_000;

export const USE_STANDARD_REPOSITORY =
  'A virtual or remote repository may have no upload time: name the image in a standard one, ' +
  "or exempt it in the check's imageAllowlist.";

export async function checkFreshness({ maxAgeDays }: FreshnessRule, context: Context): Promise<Outcome> {
  const { evidence, image, now } = context;
  const uploadedAt = await evidence.uploadTime({ ...image, tag: undefined });
  if (uploadedAt === null) return noUploadTime(image.registry);
  const ageDays = (now.getTime() - uploadedAt) / DAY_MS;
  // No clock is a day off by drift, and such an image would stay fresh for as long as the error is large.
  if (ageDays < -1) {
    const message = `The upload time is ${Math.floor(-ageDays)} days in the future.`;
    return {
      verdict: 'undecided',
      reason: 'bad-reply',
      message,
      remedy: "Check this machine's clock, and the registry's.",
    };
  }
  const age = Math.max(0, ageDays).toFixed(1);
  const message = `Uploaded on ${new Date(uploadedAt).toISOString()}, ${age} days ago. The limit is ${maxAgeDays}.`;
  if (ageDays <= maxAgeDays) return { verdict: 'admitted', reason: 'fresh', message, isVerified: true };
  return { verdict: 'denied', reason: 'too-old', message, remedy: 'Build and push a new image.' };
}

/** Google's registries do record uploads, so there the lack says nothing about the image. */
function noUploadTime(registry: string): Outcome {
  const lack = { reason: 'no-upload-time', message: `${registry} has no upload time for this digest.` } as const;
  if (/(?:^|\.)(?:pkg\.dev|gcr\.io)$/.test(registry))
    return { ...lack, verdict: 'undecided', remedy: USE_STANDARD_REPOSITORY };
  const remedy = "Push the image to Artifact Registry, or exempt it in the check's imageAllowlist.";
  return { ...lack, verdict: 'denied', remedy };
}
