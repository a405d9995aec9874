/** policy-controller's TrustRoot: a TUF mirror, or the keys and certificates themselves. */
import { createHash } from 'node:crypto';
import * as z from 'zod';
import { checkedBy, fields, text, word } from '../../../../base/input/fields.ts';
import { validate } from '../../../../base/input/validate.ts';
import type { Located } from '../../../../base/input/yaml.ts';
import { canonicalJson, isRecord, tryParseJson } from '../../../../base/json.ts';
import { quote } from '../../../../base/text.ts';
import { readCosignKeys } from '../../../signature/sigstore/keys.ts';
import type { TrustRoot } from '../../model.ts';
import { listOf, refuse, type Source } from '../reader.ts';
import { envelope } from './schema.ts';
import { checkPublicKeys, toCertificates } from './values.ts';

const INSTEAD = 'Give its trusted_root.json as a file of the same name under sigstore.trustRoots.';
/** A TrustRoot states no dates. */
const validFor = { start: '1970-01-01T00:00:00Z' };

export function isTufRoot(json: string): boolean {
  const document = tryParseJson(json);
  return isRecord(document) && isRecord(document['signed']) && document['signed']['_type'] === 'root';
}

/** Kubernetes writes bytes in base64. PEM and JSON are never that, so they are taken as they are. */
const bytes = text.transform((value) => (/^[\w+/=\s]*$/.test(value) ? Buffer.from(value, 'base64').toString() : value));

function only(usual: string): z.ZodType {
  return word(z.enum(['', usual], { error: `bootgate reads only ${quote(usual)}. ${INSTEAD}` })).optional();
}

const remote = fields({
  mirror: word(z.url({ protocol: /^https?$/, error: 'expected a URL such as https://HOST.' })),
  root: bytes.refine(isTufRoot, 'expected the root.json of a TUF repository, in base64.'),
  targets: only('targets'),
  trustedRootTarget: only('trusted_root.json'),
});

const authority = fields({
  subject: z.unknown().optional(),
  uri: text.optional(),
  certChain: bytes.pipe(z.string().superRefine(checkedBy(toCertificates))),
}).transform(({ uri, certChain }) => ({
  uri,
  certChain: { certificates: toCertificates(certChain).map((rawBytes) => ({ rawBytes })) },
  validFor,
}));

const log = fields({
  baseURL: word(z.string()),
  hashAlgorithm: word(z.string().regex(/^sha-?256$/i, 'expected sha-256.')).optional(),
  publicKey: bytes.pipe(z.string().superRefine(checkedBy(checkPublicKeys))),
}).transform(({ baseURL, publicKey }) => {
  const [spki = Buffer.alloc(0)] = readCosignKeys({ pem: publicKey }).map(({ key }) =>
    key.export({ type: 'spki', format: 'der' }),
  );
  return {
    baseUrl: baseURL,
    hashAlgorithm: 'SHA2_256',
    publicKey: { rawBytes: spki.toString('base64'), validFor },
    logId: { keyId: createHash('sha256').update(spki).digest('base64') },
  };
});

const sigstoreKeys = fields({
  certificateAuthorities: listOf(authority),
  tLogs: listOf(log),
  ctLogs: listOf(log),
  timestampAuthorities: listOf(authority),
}).transform(({ tLogs, ctLogs, ...authorities }) => ({
  mediaType: 'application/vnd.dev.sigstore.trustedroot+json;version=0.1',
  ...authorities,
  tlogs: tLogs,
  ctlogs: ctLogs,
}));

const named = z.object({ metadata: z.object({ name: word(z.string()) }), spec: z.unknown().optional() });

const trustRoot = fields({
  ...envelope,
  spec: fields({
    remote: remote.optional(),
    sigstoreKeys: sigstoreKeys.optional(),
    repository: z.never({ error: `bootgate unpacks no serialized TUF repository. ${INSTEAD}` }).optional(),
  }).refine((spec) => !spec.remote !== !spec.sigstoreKeys, 'set exactly one of remote and sigstoreKeys.'),
});

/** Reads only the one that is asked for, so that a cluster's other roots can stay in the file. Throws InvalidInput. */
export function findTrustRoot(
  name: string,
  documents: readonly Located[],
  isLoopback: Source['isLoopback'],
): TrustRoot | undefined {
  const [first, ...others] = documents
    .map((document) => ({ document, ...validate(named, document) }))
    .filter(({ metadata }) => metadata.name === name);
  if (first === undefined) return undefined;
  const rival = others.find(({ spec }) => canonicalJson(spec) !== canonicalJson(first.spec));
  if (rival) refuse(rival.document, ['metadata', 'name'], `another TrustRoot is named ${quote(name)}. Remove one.`);
  return readTrustRootResource(first.document, isLoopback);
}

export function readTrustRootResource(document: Located, isLoopback: Source['isLoopback']): TrustRoot {
  const { spec } = validate(trustRoot, document);
  if (spec.remote === undefined) return { kind: 'file', document: spec.sigstoreKeys };
  const { protocol, hostname, username, password } = new URL(spec.remote.mirror);
  if ((protocol === 'http:' && !isLoopback(hostname)) || username + password !== '') {
    const problem = `expected an https:// URL with no password. http:// is for loopback. ${INSTEAD}`;
    refuse(document, ['spec', 'remote', 'mirror'], problem);
  }
  return { kind: 'tuf', mirror: { url: spec.remote.mirror, tufRoot: spec.remote.root } };
}
