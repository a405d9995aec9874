/** The checks of a platform policy, each read into a rule. */
import * as z from 'zod';
import { parsePlatformPattern } from '../../../base/image-names/patterns.ts';
import { checkDirectoryPattern, checkSourcePattern } from '../../../base/image-names/places.ts';
import { fields, flag, matching, numeric, text, word } from '../../../base/input/fields.ts';
import { projectName } from '../../../base/input/resource-names.ts';
import { POLICY } from '../../../base/limits.ts';
import { quote } from '../../../base/text.ts';
import { SEVERITIES } from '../evidence.ts';
import type { Rule } from '../model.ts';
import { mendMarkers } from '../written-keys.ts';
import { listOf, pattern, unsupported } from './reader.ts';

export const allowlist = fields({ allowPattern: listOf(pattern(parsePlatformPattern)) })
  .transform(({ allowPattern }) => allowPattern.map(parsePlatformPattern))
  .optional();

const projects = listOf(projectName, 1, POLICY.projectsPerCheck);

export const publicKeyPem = text.transform(mendMarkers);

const pkixPublicKey = fields({
  publicKeyPem,
  signatureAlgorithm: word(z.string()),
  keyId: word(z.string()).optional(),
});

const simpleSigning = fields({
  containerAnalysisAttestationProjects: projects,
  attestationAuthenticators: listOf(
    fields({ displayName: text.optional(), pkixPublicKeySet: fields({ pkixPublicKeys: listOf(pkixPublicKey, 1) }) }),
    1,
  ),
}).transform((settings): Rule => {
  const keys = settings.attestationAuthenticators.flatMap(({ pkixPublicKeySet }) => pkixPublicKeySet.pkixPublicKeys);
  return {
    kind: 'simple-signing',
    projects: settings.containerAnalysisAttestationProjects,
    publicKeys: keys.map((key) => ({ pkixPublicKey: key })),
  };
});

const sigstoreSignature = fields({
  sigstoreAuthorities: listOf(
    fields({ displayName: text.optional(), publicKeySet: fields({ publicKeys: listOf(fields({ publicKeyPem }), 1) }) }),
    1,
  ),
}).transform(({ sigstoreAuthorities }): Rule => {
  const keys = sigstoreAuthorities.flatMap(({ publicKeySet }) => publicKeySet.publicKeys);
  return { kind: 'sigstore', signer: { keys: keys.map((key) => ({ pem: key.publicKeyPem })) } };
});

const severityLimit = word(z.enum(['BLOCK_ALL', ...SEVERITIES, 'ALLOW_ALL']));
const noteIds = listOf(matching(/^[^/\s]+$/, 'an id such as CVE-2021-20305'));

const vulnerability = fields({
  containerAnalysisVulnerabilityProjects: projects,
  maximumFixableSeverity: severityLimit,
  maximumUnfixableSeverity: severityLimit,
  allowedCves: noteIds,
  blockedCves: noteIds,
}).transform((settings): Rule => ({
  kind: 'vulnerability',
  projects: settings.containerAnalysisVulnerabilityProjects,
  maxFixable: settings.maximumFixableSeverity,
  maxUnfixable: settings.maximumUnfixableSeverity,
  allowed: settings.allowedCves,
  blocked: settings.blockedCves,
}));

const slsaRule = fields({
  trustedBuilder: word(z.enum(['GOOGLE_CLOUD_BUILD'])),
  attestationSource: fields({ containerAnalysisAttestationProjects: projects }),
  configBasedBuildRequired: flag.default(false),
  trustedSourceRepoPatterns: listOf(pattern(checkSourcePattern)),
  customConstraints: z.preprocess((value) => (value === '' ? undefined : value), unsupported('CEL constraints')),
}).transform((settings): Rule => ({
  kind: 'slsa',
  projects: settings.attestationSource.containerAnalysisAttestationProjects,
  needsConfigFile: settings.configBasedBuildRequired,
  sourcePatterns: settings.trustedSourceRepoPatterns,
}));

const CHECKS = {
  alwaysDeny: flag
    .refine((isSet) => isSet, 'it can only be true. Remove the check instead.')
    .transform((): Rule => ({ kind: 'deny', message: 'It denies every image.' }))
    .optional(),
  simpleSigningAttestationCheck: simpleSigning.optional(),
  trustedDirectoryCheck: fields({ trustedDirPatterns: listOf(pattern(checkDirectoryPattern), 1) })
    .transform(({ trustedDirPatterns }): Rule => ({ kind: 'trusted-directory', patterns: trustedDirPatterns }))
    .optional(),
  imageFreshnessCheck: fields({ maxUploadAgeDays: numeric(z.int().min(1, 'it must be at least 1.')) })
    .transform(({ maxUploadAgeDays }): Rule => ({ kind: 'freshness', maxAgeDays: maxUploadAgeDays }))
    .optional(),
  vulnerabilityCheck: vulnerability.optional(),
  slsaCheck: fields({ rules: listOf(slsaRule, 1) })
    .transform(({ rules }): Rule => ({
      kind: 'any',
      rules: rules.map((rule, index) => ({ ...rule, name: `rule ${index + 1}` })),
    }))
    .optional(),
  sigstoreSignatureCheck: sigstoreSignature.optional(),
};

export const check = fields({ displayName: text.optional(), imageAllowlist: allowlist, ...CHECKS }).transform(
  ({ displayName, imageAllowlist, ...kinds }, context): Rule => {
    const [first, second] = Object.entries<Rule | undefined>(kinds);
    if (first?.[1] === undefined || second !== undefined) {
      context.addIssue({ code: 'custom', message: `set exactly one of ${Object.keys(CHECKS).join(', ')}.` });
      return z.NEVER;
    }
    const [kind, rule] = first;
    return { ...rule, name: displayName ? `${kind}: ${quote(displayName)}` : kind, exempt: imageAllowlist };
  },
);
