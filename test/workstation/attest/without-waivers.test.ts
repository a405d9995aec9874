import { expect, it } from 'vitest';
import { Failure } from '../../../agent/base/errors.ts';
import { parsePinnedImage } from '../../../agent/base/image-names/reference.ts';
import { evaluate } from '../../../agent/trust/policy/evaluate.ts';
import type { Evidence } from '../../../agent/trust/policy/evidence.ts';
import type { Rule } from '../../../agent/trust/policy/model.ts';
import { withoutWaivers } from '../../../agent/workstation/attest/without-waivers.ts';
import { DIGEST, IMAGE } from '../../support/index.ts';

const allow: Rule = { kind: 'allow', message: 'Allowed.' };
const deny: Rule = { kind: 'deny', message: 'Denied.' };
const unread: Rule = { kind: 'attestor', attestor: 'projects/p/attestors/down' };
const warn = (rule: Rule): Rule => ({ ...rule, warnOnly: true });
const any = (...rules: Rule[]): Rule => ({ kind: 'any', rules });
const all = (...rules: Rule[]): Rule => ({ kind: 'all', rules });

async function verdicts(rules: Rule[], more = {}) {
  const evidence = { attestor: () => Promise.reject(new Failure('unavailable', 'It is down.')) } as unknown as Evidence;
  const policy = { rules, matchRepository: true, ...more };
  const decision = await evaluate({ policy, image: parsePinnedImage(IMAGE), evidence, now: new Date() });
  return [decision.verdict, withoutWaivers(decision).verdict];
}

it.each([
  ['a rule in warn mode that is met', [warn(allow)], 'admitted'],
  ['one that is not, beside one that is', [allow, warn(deny)], 'denied'],
  ['one that cannot be read', [warn(unread)], 'undecided'],
  ['alternatives in warn mode, all unmet', [warn(any(deny, deny))], 'denied'],
  ['alternatives in warn mode, one unread', [warn(any(deny, unread))], 'undecided'],
  ['an alternative that needs no waiver', [any(warn(deny), allow)], 'admitted'],
  ['no such alternative', [any(warn(deny), deny)], 'denied'],
  ['a waiver inside a waiver', [warn(all(warn(deny), allow))], 'denied'],
])('%s', async (_story, rules, verdict) => {
  expect(await verdicts(rules)).toEqual(['admitted', verdict]);
});

it('break-glass', async () => {
  expect(await verdicts([allow], { breakGlass: { digest: DIGEST, reason: 'INC-1' } })).toEqual(['admitted', 'denied']);
});
