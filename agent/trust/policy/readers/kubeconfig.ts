/** The kubeconfig file that says where an image policy webhook is and who we are to it. */
import * as z from 'zod';
import { fields, flag, text, word } from '../../../base/input/fields.ts';
import { validate } from '../../../base/input/validate.ts';
import type { Located } from '../../../base/input/yaml.ts';
import { quote } from '../../../base/text.ts';
import { partOf, refuse, unsupported } from './reader.ts';

const setting = word(z.string()).optional();
export const decoded = word(z.string())
  .transform((base64) => Buffer.from(base64, 'base64').toString())
  .optional();

export const serverUrl = word(z.url({ protocol: /^https?$/, error: 'expected a URL such as https://HOST/PATH.' }));

const cluster = fields({
  server: serverUrl,
  'certificate-authority': setting,
  'certificate-authority-data': decoded,
  'tls-server-name': setting,
  'insecure-skip-tls-verify': flag
    .refine((isSet) => !isSet, 'anyone could then answer for the webhook. Set certificate-authority instead.')
    .optional(),
  'proxy-url': unsupported('a proxy for one cluster'),
  'disable-compression': flag.optional(),
  extensions: z.unknown().optional(),
});

const user = fields({
  'client-certificate': setting,
  'client-certificate-data': decoded,
  'client-key': setting,
  'client-key-data': decoded,
  token: setting,
  tokenFile: setting,
  username: text.optional(),
  password: text.optional(),
  exec: unsupported('credential plugins'),
  'auth-provider': unsupported('credential plugins'),
  extensions: z.unknown().optional(),
});

const entries = z.array(z.looseObject({ name: text.default('') })).nullish();
const kubeconfig = z.object({
  clusters: entries,
  users: entries,
  contexts: entries,
  'current-context': text.nullish(),
});
const context = z.object({ cluster: text.optional(), user: text.optional() });

export interface Connection {
  readonly cluster: z.output<typeof cluster>;
  /** Holds secrets, so it never goes into a policy. */
  readonly user: z.output<typeof user>;
}

/** Follows current-context. Kubernetes' own sample has none, so a lone cluster and user need none. */
export function readKubeconfig(document: Located): Connection {
  const file = validate(kubeconfig, document);
  const choose = (kind: 'cluster' | 'user' | 'context', name: string | undefined): Located => {
    const list = file[`${kind}s`] ?? [];
    const index = name ? list.findIndex((entry) => entry.name === name) : 0;
    if (index < 0) refuse(document, [`${kind}s`], `there is none named ${quote(name ?? '')}.`);
    if (!name && list.length > 1) refuse(document, [`${kind}s`], 'there are several. Choose with current-context.');
    return partOf(document, [`${kind}s`, index, kind], list[index]?.[kind] ?? {});
  };
  const chosen = validate(context, choose('context', file['current-context'] ?? undefined));
  // A context that names no user is anonymous, whatever users the file has.
  const isAnonymous = chosen.cluster !== undefined && !chosen.user;
  return {
    cluster: validate(cluster, choose('cluster', chosen.cluster)),
    user: isAnonymous ? {} : validate(user, choose('user', chosen.user)),
  };
}
