/** Logs what has changed from one decision on an image to the next. */
import { pinnedName } from '../../base/image-names/reference.ts';
import { flatten, type Check, type Verdict } from '../../trust/policy/check.ts';
import type { Decision } from '../../trust/policy/evaluate.ts';
import { withRemedy, type ChangeLog, type GateEvent } from './events.ts';
import { listObstacles } from './status-summary.ts';

const CHECK_EVENTS: Record<Verdict, GateEvent['event']> = {
  admitted: 'check.passed',
  denied: 'check.failed',
  undecided: 'check.undecided',
};

/** `container` is its name among several. */
export function logDecision(changes: ChangeLog, decision: Decision, container: string | undefined): void {
  const image = pinnedName(decision.image);
  const say = (topic: string, event: GateEvent, gist: string): void =>
    changes.say(
      `${container} ${topic}`,
      { ...event, details: { ...event.details, ...(container && { container }) } },
      gist,
    );
  const leaves = flatten(decision.checks).filter((check) => (check.checks ?? []).length === 0);
  for (const [index, check] of leaves.entries()) {
    // An error's words may differ each time, while a new refusal's are news.
    const gist = `${check.name} ${check.verdict === 'denied' ? check.message : check.reason}`;
    say(`${image} ${index}`, checkEvent(check, decision), gist);
  }
  say(image, verdictEvent(decision, image), decision.verdict);
}

function checkEvent({ name, verdict, reason, message, remedy }: Check, { image }: Decision): GateEvent {
  const isOrdinary = verdict === 'admitted' || reason === 'no-attestation';
  return {
    event: CHECK_EVENTS[verdict],
    level: isOrdinary ? 'info' : 'warn',
    message: `${name}: ${withRemedy(message, remedy)}`,
    details: { check: name, reason, digest: image.digest },
  };
}

function verdictEvent(decision: Decision, image: string): GateEvent {
  const details = { image };
  switch (decision.verdict) {
    case 'admitted':
      return { event: 'image.admitted', level: 'info', message: 'The image is admitted.', details };
    case 'denied':
      return {
        event: 'image.denied',
        level: 'info',
        message: `The image is not admitted. Waiting for ${listObstacles(decision)}.`,
        details,
      };
    case 'undecided':
      return {
        event: 'image.undecided',
        level: 'warn',
        message: `The image cannot be checked. Waiting for ${listObstacles(decision)}.`,
        details,
      };
  }
}
