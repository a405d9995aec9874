/** What the scans of one image say, when none of their findings is beyond the limits. */
import { listSome } from '../../../base/text.ts';
import { withNotices, type Outcome } from '../check.ts';
import type { Scan } from '../evidence.ts';
import type { Notice } from '../model.ts';

const STOPS = "Artifact Analysis stops updating a scan 30 days after the image's last pull";
const PULL = 'Pull the image to have it scanned again, which can take 24 hours.';

const STALE: Notice = {
  event: 'policy.scan-stale',
  level: 'warn',
  message: `The image's scan is stale, so newer vulnerabilities are missing. ${STOPS}. ${PULL}`,
};

export const STILL_SCANNING: Outcome = {
  verdict: 'undecided',
  reason: 'scan-pending',
  message: 'The image is still being scanned.',
  remedy: 'Wait for the scan to finish. If bootgate collect was cut short, run it again.',
};

/** Only time has passed, which says nothing about the image and must not stop it. */
export const ARCHIVED: Outcome = {
  verdict: 'undecided',
  reason: 'not-scanned',
  message: `The scan was archived. ${STOPS}, and archives it 90 days later.`,
  remedy: PULL,
};

export function checkScans(scans: readonly Scan[], findingCount: number, projects: readonly string[]): Outcome {
  const has = (state: Scan['state']): boolean => scans.some((scan) => scan.state === state);
  if (has('running')) return STILL_SCANNING;
  if (has('finished') || has('stale')) {
    const message = `The scan has finished, with no finding beyond the limits (${findingCount} in all).`;
    const passed: Outcome = { verdict: 'admitted', reason: 'scan-passed', message, isVerified: true };
    return withNotices(passed, has('finished') ? [] : [STALE]);
  }
  if (has('archived')) return ARCHIVED;
  const denial = { verdict: 'denied', reason: 'not-scanned' } as const;
  if (has('failed')) {
    const remedy = "Use a base image that the scanner supports, or exempt this one in the check's imageAllowlist.";
    return { ...denial, message: 'The scan failed, or does not support this image.', remedy };
  }
  return {
    ...denial,
    message: `There is no scan of this digest in ${listSome(projects)}.`,
    remedy:
      "Turn on scanning (containerscanning.googleapis.com) and push the image again, or name its registry's project. " +
      "Or store another scanner's report with bootgate collect.",
  };
}
