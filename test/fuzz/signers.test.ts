import fc from 'fast-check';
import { expect } from 'vitest';
import { parsePinnedImage } from '../../agent/base/image-names/reference.ts';
import { validate } from '../../agent/base/input/validate.ts';
import { signer } from '../../agent/config/signer-settings.ts';
import { readSigners } from '../../agent/config/signers.ts';
import { readRootText } from '../../agent/config/trust-roots.ts';
import { GITHUB_ISSUER, isRunOf } from '../../agent/trust/signature/sigstore/github.ts';
import { authoritiesOf } from '../../agent/trust/signature/sigstore/trust-root.ts';
import { verifyAttachments } from '../../agent/trust/signature/sigstore/verify.ts';
import { DIGEST, IMAGE } from '../support/payload.ts';
import { authority, employee } from '../support/sigstore/company-ca.ts';
import { pemOf, simpleSigning } from '../support/sigstore/cosign.ts';
import { newKey, sigstoreInstance } from '../support/sigstore/instance.ts';
import { damagedBytes, damagedDocument, damagedText, property, unlessRefused } from './fuzzing.ts';

const root = authority('root');
const issuing = authority('issuing', root);
const line = JSON.stringify(sigstoreInstance().trustedRoot);

const written = damagedDocument([
  { key: pemOf(newKey()), annotations: { env: 'prod' } },
  { key: 'gcpkms://projects/p/locations/l/keyRings/r/cryptoKeys/k' },
  { github: 'acme/web', workflow: 'acme/shared/.github/workflows/a.yml', ref: 'refs/heads/main', trustRoot: line },
  { issuer: GITHUB_ISSUER, subject: 'ci@acme.example' },
  { ca: String(root.certificate), subject: 'ci@acme.example' },
]);

property('a damaged signer is refused, or keeps every condition that it has', written, async (value) => {
  const settings = { value, locate: () => 'here' };
  const origin = { settings, folderOf: () => '/nonexistent', trustRoots: [] };
  const rules = await unlessRefused(() => readSigners([validate(signer, settings)], origin));
  if (rules === undefined) return;
  const [{ signer: read, annotations = {} }] = rules;
  expect(Object.keys(annotations)).toEqual(Object.keys(value.annotations ?? {}));
  for (const condition of ['workflow', 'ref'].filter((name) => name in value))
    expect(read.identities[0][condition]).toBeTruthy();
});

const resource =
  'apiVersion: policy.sigstore.dev/v1alpha1\nkind: TrustRoot\nmetadata: {name: a}\nspec: {sigstoreKeys: {}}';

property('a damaged file of trust roots is read or refused', damagedText([`${line}\n${line}\n`, resource]), (text) =>
  unlessRefused(() => readRootText(text, 'here')),
);

const now = new Date();
const ownCa = {
  identities: [{ name: 'ci@acme.example' }],
  ca: { authorities: authoritiesOf([root.certificate.raw.toString('base64')]), now },
};

async function counts({ content, annotations }, wanted = {}): Promise<boolean> {
  const attachment = { format: 'simple-signing', content: content.toString('base64'), annotations } as const;
  const { signer: found } = await verifyAttachments([attachment], ownCa, {
    image: parsePinnedImage(IMAGE),
    now,
    ...wanted,
  });
  return found !== undefined;
}

const toPem = (der: Buffer) => `-----BEGIN CERTIFICATE-----\n${der.toString('base64')}\n-----END CERTIFICATE-----\n`;
const twin = authority('root');
const forger = employee(authority('issuing', twin));
const colleague = employee(issuing, { names: ['cj@acme.example'] });
const pool = [...forger.chain, ...colleague.chain, forger.certificate].map(({ raw }) => raw);
const chains = fc.array(
  fc.constantFrom(...pool).chain((der) => fc.oneof(fc.constant(der), damagedBytes(der))),
  { maxLength: 10 },
);

property("no attached chain leads a stranger's certificate to the root", chains, async (chain) => {
  expect(await counts(simpleSigning({ ...forger, chain: chain.map(toPem) }, DIGEST))).toBe(false);
});

property("no damage gives a certificate another's name", damagedBytes(colleague.certificate.raw), async (der) => {
  const certificate = { toString: () => toPem(der) };
  expect(await counts(simpleSigning({ ...colleague, certificate }, DIGEST))).toBe(false);
});

const ci = employee(issuing);
const signedAnnotations = fc.oneof(fc.constant({ env: 'prod' }), damagedDocument([{ env: 'prod' }]), fc.jsonValue());

property('an annotation counts only with the very value', signedAnnotations, async (annotations) => {
  const layer = simpleSigning(ci, DIGEST, { annotations });
  expect(await counts(layer, { annotations: { env: 'prod' } })).toBe(annotations?.env === 'prod');
});

const FILE = 'https://github.com/acme/web/.github/workflows/release.yml@';

property(
  "a damaged workflow's URL counts only while it names that file",
  damagedText([`${FILE}refs/heads/a`]),
  (subject) => {
    const wanted = { github: 'acme/web', workflow: { repository: 'acme/web', file: 'release.yml' } };
    const holder = { issuer: GITHUB_ISSUER, subject, names: [], run: { repository: 'https://github.com/acme/web' } };
    if (isRunOf(wanted, holder)) expect(subject.slice(0, FILE.length).toLowerCase()).toBe(FILE);
  },
);
