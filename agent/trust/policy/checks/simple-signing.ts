/** Satisfied by one valid signature from any one key, under any note of any of the projects. */
import { readKeyring } from '../../signature/keys.ts';
import { gather, type Context, type Outcome } from '../check.ts';
import type { SimpleSigningRule } from '../model.ts';
import { checkSignatures } from './signatures.ts';

export async function checkSimpleSigning(rule: SimpleSigningRule, context: Context): Promise<Outcome> {
  const { evidence, image, grafeas } = context;
  const [signatures, keyring] = await Promise.all([
    gather(rule.projects.map((project) => evidence.signatures({ project, digest: image.digest, grafeas }))),
    readKeyring(rule.publicKeys),
  ]);
  return checkSignatures(signatures, keyring, context);
}
