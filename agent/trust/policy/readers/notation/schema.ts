/** The shape of Notation's trustpolicy.json. */
import * as z from 'zod';
import { checkedBy, fields, matching, word } from '../../../../base/input/fields.ts';
import { STORE_NAME, STORE_NAME_FORM } from '../../../../base/input/resource-names.ts';
import { checkScope } from './scopes.ts';

const action = word(z.enum(['enforce', 'log'])).optional();

const statement = fields({
  name: word(z.string().min(1, 'this is required.')),
  registryScopes: z.array(word(z.string().superRefine(checkedBy(checkScope)))).min(1, 'at least one is required.'),
  signatureVerification: fields({
    level: word(z.enum(['strict', 'permissive', 'audit', 'skip'])),
    override: fields({
      integrity: z.never({ error: 'integrity is always enforced. Remove this.' }).optional(),
      authenticity: action,
      authenticTimestamp: action,
      expiry: action,
      revocation: word(z.enum(['enforce', 'log', 'skip'])).optional(),
    }).nullish(),
    verifyTimestamp: word(z.enum(['always', 'afterCertExpiry'])).nullish(),
  }),
  trustStores: z.array(matching(STORE_NAME, STORE_NAME_FORM)).nullish(),
  trustedIdentities: z
    .array(z.string({ error: 'expected text. Put it in quotes: "x509.subject: C=US, ...".' }))
    .nullish(),
});

export type StatementSettings = z.output<typeof statement>;

export const trustPolicy = fields({
  version: matching(/^1\.0$/, 'a version that bootgate knows. Write "1.0"'),
  trustPolicies: z.array(statement).min(1, 'at least one is required.'),
});
