/** The keys, identities and places that an authority names. */
import { X509Certificate } from 'node:crypto';
import * as z from 'zod';
import { InvalidInput } from '../../../../base/errors.ts';
import { parseImage } from '../../../../base/image-names/reference.ts';
import { checkedBy, fields, flag, matching, text, word } from '../../../../base/input/fields.ts';
import { compileRegex } from '../../../../base/input/regex.ts';
import { resourceName } from '../../../../base/input/resource-names.ts';
import { quote } from '../../../../base/text.ts';
import type { OpenIdIdentity, TextRule } from '../../../signature/sigstore/identity.ts';
import { HASHES, readCosignKeys } from '../../../signature/sigstore/keys.ts';
import { CosignRefusal } from '../../../signature/sigstore/refusal.ts';
import { listOf, pattern, unsupported } from '../reader.ts';

const KMS_KEY = resourceName('locations/*/keyRings/*/cryptoKeys/*(?:/cryptoKeyVersions/\\d+)?');

/** The short names of `cosign attest --type`. */
const PREDICATES: ReadonlyMap<string, string> = new Map([
  ['custom', 'https://cosign.sigstore.dev/attestation/v1'],
  ['vuln', 'https://cosign.sigstore.dev/attestation/vuln/v1'],
  ['slsaprovenance', 'https://slsa.dev/provenance/v0.2'],
  ['slsaprovenance02', 'https://slsa.dev/provenance/v0.2'],
  ['slsaprovenance1', 'https://slsa.dev/provenance/v1'],
  ['spdx', 'https://spdx.dev/Document'],
  ['spdxjson', 'https://spdx.dev/Document'],
  ['cyclonedx', 'https://cyclonedx.org/bom'],
  ['link', 'https://in-toto.io/Link/v1'],
  ['openvex', 'https://openvex.dev/ns'],
]);

export const predicateType = word(z.string())
  .transform((name) => PREDICATES.get(name) ?? name)
  .refine((uri) => URL.canParse(uri), `expected a URI, or one of ${[...PREDICATES.keys()].join(', ')}.`);

export function noSecrets(remedy: string): z.ZodOptional<z.ZodNever> {
  return z.never({ error: `a VM cannot read Kubernetes Secrets. ${remedy} instead.` }).optional();
}

export function checkPublicKeys(pem: string): void {
  try {
    readCosignKeys({ pem });
  } catch (error) {
    throw error instanceof CosignRefusal ? new InvalidInput(`${error.message}.`) : error;
  }
}

export function toKmsName(uri: string, placeOfPem = 'under data'): string {
  if (!uri.startsWith('gcpkms://')) {
    throw new InvalidInput(`only gcpkms:// keys can be fetched. Put the output of "cosign public-key" ${placeOfPem}.`);
  }
  const name = uri.slice('gcpkms://'.length).replace(/\/versions\/(\d+)$/, '/cryptoKeyVersions/$1');
  if (KMS_KEY.test(name)) return name;
  throw new InvalidInput(
    `${quote(uri)} is not gcpkms://projects/P/locations/L/keyRings/R/cryptoKeys/K/versions/N. Fill in any placeholder.`,
  );
}

export const key = fields({
  data: pattern(checkPublicKeys).optional(),
  kms: pattern(toKmsName)
    .transform((uri) => toKmsName(uri))
    .optional(),
  secretRef: noSecrets('Put the public key under data'),
  hashAlgorithm: word(z.string().toLowerCase().pipe(z.enum(HASHES))).optional(),
}).refine(({ data, kms }) => (data === undefined) !== (kms === undefined), 'set exactly one of data and kms.');

/** Each as DER in base64. */
export function toCertificates(pem: string): string[] {
  const blocks = pem.match(/-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/g) ?? [];
  try {
    const certificates = blocks.map((block) => new X509Certificate(block));
    if (certificates.some((each) => each.checkIssued(each)))
      return certificates.map(({ raw }) => raw.toString('base64'));
  } catch {
    // Reported below.
  }
  throw new InvalidInput('expected the root certificate and any intermediates, as PEM blocks labelled CERTIFICATE.');
}

const regex = text.superRefine(checkedBy(compileRegex)).optional();

/** As in Kubernetes, an empty field is an absent one. */
function toTextRule(equals: string | undefined, expression: string | undefined): TextRule | undefined {
  if (equals) return expression ? undefined : { equals };
  return expression ? { regex: expression } : undefined;
}

const identity = fields({
  issuer: word(z.string()).optional(),
  issuerRegExp: regex,
  subject: word(z.string()).optional(),
  subjectRegExp: regex,
}).transform((given, context): OpenIdIdentity => {
  const issuer = toTextRule(given.issuer, given.issuerRegExp);
  const subject = toTextRule(given.subject, given.subjectRegExp);
  if (issuer && subject) return { issuer, subject };
  const field = issuer ? 'subject' : 'issuer';
  const message = `set exactly one of ${field} and ${field}RegExp. Anyone can get a certificate, so both parts count.`;
  context.addIssue({ code: 'custom', message });
  return z.NEVER;
});

export const service = {
  url: word(z.url({ protocol: /^https?$/, error: 'expected a URL such as https://HOST.' })).optional(),
  trustRootRef: word(z.string().min(1, 'name a trust root, or remove this.')).optional(),
};

export const keyless = fields({
  ...service,
  identities: listOf(identity, 1),
  'ca-cert': fields({
    data: pattern(toCertificates).transform(toCertificates).optional(),
    kms: unsupported('certificates in a KMS'),
    secretRef: noSecrets('Put the certificates under data'),
  })
    .refine(({ data }) => data !== undefined, 'put the certificates under data.')
    .optional(),
  insecureIgnoreSCT: flag.optional(),
}).refine((given) => !(given.url && given['ca-cert']), 'set url or ca-cert, not both.');

function toRepository(name: string): { registry: string; path: string } {
  const { registry, path, tag, digest } = parseImage(name);
  if (tag === undefined && digest === undefined && name.includes('/')) return { registry, path };
  throw new InvalidInput(`${quote(name)} is not a repository. Write REGISTRY/PATH, with no tag or digest.`);
}

export const source = {
  oci: pattern(toRepository).transform(toRepository).optional(),
  tagPrefix: matching(/^(?:\w[\w.-]{0,52})?$/, 'the start of a tag').optional(),
};
