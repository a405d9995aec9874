/** A policy that Binary Authorization keeps goes through the same readers as an exported one. */
import { Failure, InvalidInput } from '../../../base/errors.ts';
import type { Context } from '../check.ts';
import type { RemoteRule, Rule } from '../model.ts';

export async function fetchRule({ policy: name }: RemoteRule, { evidence, scope = {} }: Context): Promise<Rule> {
  const document = { value: await evidence.policy(name), locate: () => name };
  const read = name.includes('/platforms/')
    ? (await import('../readers/platform.ts')).readPlatformPolicy
    : (await import('../readers/classic.ts')).readClassicPolicy;
  try {
    return read(document, { name, scope });
  } catch (error) {
    if (!(error instanceof InvalidInput)) throw error;
    // The configuration is not at fault, and the policy may be corrected at any moment.
    throw new Failure('unsupported-policy', error.message.replaceAll('\n', ' '), {
      remedy: 'Change that part of the policy, or give this VM a copy without it.',
    });
  }
}
