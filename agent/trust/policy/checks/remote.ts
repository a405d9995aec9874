/** A policy that Binary Authorization keeps goes through the same readers as an exported one. */
import * as z from 'zod';
import { Failure, InvalidInput } from '../../../base/errors.ts';
import type { Context } from '../check.ts';
import type { RemoteRule, Rule } from '../model.ts';
import { exemption } from '../waivers.ts';

/** A file may be written more loosely, but the API sends lists as lists. */
const withCheckSets = z.object({
  gkePolicy: z.object({ checkSets: z.array(z.object({ checks: z.array(z.unknown()).optional() })).min(1) }),
});

export async function fetchRule({ policy: name }: RemoteRule, { evidence, image, scope = {} }: Context): Promise<Rule> {
  const document = { value: await evidence.policy(name), locate: () => name };
  const isPlatform = name.includes('/platforms/');
  const read = isPlatform
    ? (await import('../readers/platform.ts')).readPlatformPolicy
    : (await import('../readers/classic.ts')).readClassicPolicy;
  try {
    const rule = read(document, { name, scope });
    const isWhole = !isPlatform || withCheckSets.safeParse(document.value).success;
    if (isWhole || exemption(rule.exempt ?? [], image)) return rule;
  } catch (error) {
    if (!(error instanceof InvalidInput)) throw error;
    // The configuration is not at fault, and the policy may be corrected at any moment.
    throw new Failure('unsupported-policy', error.message.replaceAll('\n', ' '), {
      remedy: 'Change that part of the policy, or give this VM a copy without it.',
    });
  }
  // Google reads this as "allow all", but a reply that has lost its content looks the same.
  throw new Failure('unsupported-policy', `${name} arrived without a list of check sets in gkePolicy.`, {
    remedy: 'Give the policy a check set, and check any proxy on the way. A set without checks allows every image.',
  });
}
