/** Reads a ClusterImagePolicy into rules: any one authority, with all of that authority's attestations. */
import { InvalidInput } from '../../../../base/errors.ts';
import { placed, validate } from '../../../../base/input/validate.ts';
import type { Located, Path } from '../../../../base/input/yaml.ts';
import { quote } from '../../../../base/text.ts';
import type { OpenIdIdentity } from '../../../signature/sigstore/identity.ts';
import type { Notice } from '../../model.ts';
import type { ByImageRule, Rule, SigstoreRule, TrustRoot } from '../../model.ts';
import type { RegoProgram } from '../../rego/program.ts';
import { partOf, refuse, type Source } from '../reader.ts';
import { clusterImagePolicy, type AuthoritySettings } from './schema.ts';

type Service = { readonly url?: string; readonly trustRootRef?: string };
type FindRoot = (field: keyof AuthoritySettings, service: Service) => Promise<TrustRoot>;

/** Other reusable workflows show only in a certificate, so the check warns of those. */
const REUSABLE = /github\.com\/(?:slsa-framework\/slsa-github-generator|docker\/github-builder|[^@]*reusable)/i;
const ANY_CALLER =
  'this names a reusable workflow, and trusts it WHOEVER CALLS IT. Name your repository under signers, as github.';

export async function readClusterImagePolicy(document: Located, source: Source): Promise<ByImageRule> {
  const { metadata, spec } = validate(clusterImagePolicy, document);
  const rules: Rule[] = [];
  for (const [index, authority] of spec.authorities.entries()) {
    const findRoot: FindRoot = (field, service) =>
      rootFor(service, source, document, ['spec', 'authorities', index, field]);
    if (authority.keyless?.identities.some(namesReusableWorkflow)) {
      const message = placed(document, ['spec', 'authorities', index, 'keyless', 'identities'], ANY_CALLER);
      source.warn?.({ event: 'policy.reusable-workflow', level: 'warn', message });
    }
    const name = `authority ${authority.name ? quote(authority.name) : index + 1}`;
    const programs: (RegoProgram | undefined)[] = [];
    for (const [at, { policy }] of authority.attestations.entries()) {
      const path = ['spec', 'authorities', index, 'attestations', at, 'policy', 'data'];
      programs.push(policy && (await toProgram(partOf(document, path, policy.data), source)));
    }
    rules.push({ name, ...(await toRule(authority, findRoot, programs)) });
  }
  const name = metadata?.name ? `policy ${quote(metadata.name)}` : source.name;
  const rule: Rule = { kind: 'any', name, warnOnly: spec.mode === 'warn', rules };
  return { kind: 'by-image', policies: [{ globs: spec.images.map(({ glob }) => glob), rule }] };
}

async function toProgram(code: Located, source: Source): Promise<RegoProgram> {
  const program = await source.compileRego(code);
  if (program.contract !== 'attestation')
    refuse(code, [], 'under an attestation, Rego needs isCompliant in package sigstore.');
  return program;
}

/** `programs` has the Rego of each attestation. */
async function toRule(
  authority: AuthoritySettings,
  findRoot: FindRoot,
  programs: readonly (RegoProgram | undefined)[],
): Promise<Rule> {
  const { static: fixed, keyless, source, attestations } = authority;
  if (fixed?.action === 'pass') return { kind: 'allow', message: 'It passes every image that the policy matches.' };
  if (fixed) {
    const why = fixed.message ? `: ${quote(fixed.message)}` : '';
    return { kind: 'deny', message: `It fails every image that the policy matches${why}.` };
  }
  const sources = source.map(({ oci, tagPrefix }) => ({ repository: oci, tagPrefix }));
  const rule: SigstoreRule = {
    kind: 'sigstore',
    ...(await toTrust(authority, findRoot)),
    ...(sources.length > 0 && { sources }),
  };
  const notices = (keyless?.identities ?? []).flatMap(unanchored);
  if (attestations.length === 0) return { ...rule, notices };
  // As in policy-controller, an authority that asks for attestations asks for no signature besides.
  const rules = attestations.map(({ name, predicateType }, index) => ({
    ...rule,
    name: `attestation ${quote(name ?? predicateType)}`,
    predicateType,
    ...(programs[index] && { program: programs[index] }),
  }));
  return { kind: 'all', notices, rules };
}

async function toTrust(
  { key, keyless, ctlog, rfc3161timestamp }: AuthoritySettings,
  findRoot: FindRoot,
): Promise<Pick<SigstoreRule, 'signer' | 'log' | 'timestamps'>> {
  const root = keyless && (await findRoot('keyless', keyless));
  const log = ctlog && (await findRoot('ctlog', ctlog));
  const timestamps = rfc3161timestamp && (await findRoot('rfc3161timestamp', rfc3161timestamp));
  if (keyless && root) {
    const { identities, insecureIgnoreSCT: ignoresSct, 'ca-cert': ca } = keyless;
    // A short-lived certificate proves nothing without a trusted time, so one of the two is always needed.
    const signer = { identities, root, ignoresSct, certificates: ca?.data };
    return { signer, log: log ?? (timestamps ? undefined : root), timestamps };
  }
  const keys = [key?.kms === undefined ? { pem: key?.data ?? '', hash: key?.hashAlgorithm } : { kms: key.kms }];
  return { signer: { keys }, log, timestamps };
}

/** A URL is never contacted. It only shows when a policy for a private instance would fall to the public root. */
async function rootFor(
  { url, trustRootRef }: Service,
  source: Source,
  document: Located,
  path: Path,
): Promise<TrustRoot> {
  const name = trustRootRef ?? 'default';
  const root = await source.trustRoot(trustRootRef).catch((error: unknown) => {
    if (error instanceof InvalidInput) refuse(document, path, error.message);
    throw error;
  });
  if (root) return root;
  if (name !== 'default') {
    refuse(
      document,
      [...path, 'trustRootRef'],
      `there is no ${quote(name)} under sigstore.trustRoots, and no TrustRoot of that name. Add one.`,
    );
  }
  if (url !== undefined && !new URL(url).hostname.endsWith('.sigstore.dev')) {
    const remedy = 'Give its trust root as sigstore.trustRoots.default.';
    refuse(document, [...path, 'url'], `${quote(url)} is not Sigstore's public instance. ${remedy}`);
  }
  return { kind: 'tuf' };
}

function namesReusableWorkflow({ subject }: OpenIdIdentity): boolean {
  return REUSABLE.test('equals' in subject ? subject.equals : subject.regex.replaceAll('\\', ''));
}

function unanchored({ issuer, subject }: OpenIdIdentity): Notice[] {
  const loose = [issuer, subject].flatMap((rule) =>
    'regex' in rule && !/^(?:\^|\.[*+])/.test(rule.regex) ? [rule] : [],
  );
  return loose.map(({ regex }) => ({
    event: 'policy.identity-unanchored',
    level: 'warn',
    message: `The pattern ${quote(regex)} matches anywhere in a signer's name. Start it with ^, and end it with $ or /.`,
  }));
}
