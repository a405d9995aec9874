/** The one policy model. It is plain data, so that two policies can be compared as JSON. */
import type { GrafeasServer } from '../../base/grafeas-server.ts';
import type { NamePattern } from '../../base/image-names/patterns.ts';
import type { Reference } from '../../base/image-names/reference.ts';
import type { PublicKey } from '../signature/keys.ts';
import type { NotationTrust } from '../signature/notation/trust.ts';
import type { Identity } from '../signature/sigstore/identity.ts';
import type { KeySettings } from '../signature/sigstore/keys.ts';
import type { Attestor, Mirror, Severity, Webhook } from './evidence.ts';
import type { RegoProgram } from './rego/program.ts';

/** Something that an operator must hear of even when the image is admitted. */
export interface Notice {
  readonly event: `policy.${string}`;
  readonly level: 'warn' | 'error';
  readonly message: string;
}

/** What is valid in a configuration, but probably not meant. It is told while that is read, and is no part of it. */
export interface Warning extends Omit<Notice, 'event'> {
  readonly event: Notice['event'] | `config.${string}`;
}

export type Warn = (warning: Warning) => void;

export function isNotice(warning: Warning): warning is Notice {
  return warning.event.startsWith('policy.');
}

/** All must pass, or any one. A group without rules is a denial. */
export interface GroupRule {
  readonly kind: 'all' | 'any';
  readonly rules: readonly Rule[];
}

export interface FixedRule {
  readonly kind: 'allow' | 'deny';
  readonly message: string;
}

/** A policy that Binary Authorization keeps, read when it is needed. */
export interface RemoteRule {
  readonly kind: 'remote';
  readonly policy: string;
}

export interface AttestorRule {
  readonly kind: 'attestor';
  /** A resource name to look up, or an attestor pinned in the configuration. */
  readonly attestor: string | Attestor;
}

export interface SimpleSigningRule {
  readonly kind: 'simple-signing';
  readonly projects: readonly string[];
  readonly publicKeys: readonly PublicKey[];
}

export interface TrustedDirectoryRule {
  readonly kind: 'trusted-directory';
  readonly patterns: readonly string[];
}

export interface FreshnessRule {
  readonly kind: 'freshness';
  readonly maxAgeDays: number;
}

export type SeverityLimit = 'BLOCK_ALL' | Severity | 'ALLOW_ALL';

export interface VulnerabilityRule {
  readonly kind: 'vulnerability';
  readonly projects: readonly string[];
  readonly maxFixable: SeverityLimit;
  readonly maxUnfixable: SeverityLimit;
  readonly allowed: readonly string[];
  readonly blocked: readonly string[];
}

export interface SlsaRule {
  readonly kind: 'slsa';
  readonly projects: readonly string[];
  readonly needsConfigFile: boolean;
  /** Empty for any source. */
  readonly sourcePatterns: readonly string[];
}

export interface WebhookRule {
  readonly kind: 'webhook';
  readonly webhook: Webhook;
  readonly failsOpen: boolean;
  /** It gets the AdmissionReview of the whole Pod, instead of an ImageReview. */
  readonly judgesPod?: boolean;
}

export interface RegoRule {
  readonly kind: 'rego';
  readonly program: RegoProgram;
  /** Whose occurrences it is given, if it judges those. */
  readonly projects?: readonly string[];
}

/** A trusted_root.json. Without a mirror, `tuf` is the public one that ships in the agent. */
export type TrustRoot =
  | { readonly kind: 'file'; readonly document: unknown }
  /** Several, of which any one will do. */
  | { readonly kind: 'lines'; readonly documents: readonly unknown[] }
  | { readonly kind: 'tuf'; readonly mirror?: Mirror };

export interface KeylessSigner {
  readonly identities: readonly Identity[];
  readonly root: TrustRoot;
  /** Trusted instead of the root's certificate authorities. Each is DER in base64. */
  readonly certificates?: readonly string[];
  readonly ignoresSct?: boolean;
  /** The root says what is needed: a log entry and an SCT if it lists such logs, and otherwise a timestamp. */
  readonly followsRoot?: boolean;
}

/** No log or timestamp says when it signed, so its chain must be valid at the time of the decision. */
export interface OwnCaSigner {
  readonly identities: readonly Identity[];
  /** Each is DER in base64. */
  readonly certificates: readonly string[];
}

export interface SigstoreRule {
  readonly kind: 'sigstore';
  readonly signer: KeylessSigner | OwnCaSigner | { readonly keys: readonly (KeySettings | { readonly kms: string })[] };
  /** Set when one of this root's logs must hold the signature. */
  readonly log?: TrustRoot;
  /** Set when one of this root's timestamp authorities must have stamped it. */
  readonly timestamps?: TrustRoot;
  /** Set when an attestation is wanted instead of a signature. */
  readonly predicateType?: string;
  /** An attestation of one of these types will do as well. */
  readonly orPredicateTypes?: readonly string[];
  /** What `cosign sign -a` must have put into it. */
  readonly annotations?: Readonly<Record<string, string>>;
  /** What the attestation's statement must satisfy. */
  readonly program?: RegoProgram;
  /** Where to look, if not beside the image. */
  readonly sources?: readonly {
    readonly repository?: Pick<Reference, 'registry' | 'path'>;
    readonly tagPrefix?: string;
  }[];
}

/** Every policy whose globs match the image must pass, and there must be one. */
export interface ByImageRule {
  readonly kind: 'by-image';
  readonly policies: readonly { readonly globs: readonly string[]; readonly rule: Rule }[];
}

/** The statement that names the image's repository decides, or else the one for "*". */
export interface NotationRule {
  readonly kind: 'notation';
  readonly statements: readonly {
    readonly name: string;
    readonly scopes: readonly string[];
    /** Absent at the level skip. */
    readonly trust?: NotationTrust;
  }[];
}

/** What a rule of any kind may carry. */
export interface RuleOptions {
  /** What the decision calls it. */
  readonly name?: string;
  /** Images that pass without being asked anything. */
  readonly exempt?: readonly NamePattern[];
  /** Dry run, or warn mode: the rule is checked and reported, and the image admitted anyway. */
  readonly warnOnly?: boolean;
  /** Said whenever the rule is reached. */
  readonly notices?: readonly Notice[];
}

export type Rule = RuleOptions &
  (
    | GroupRule
    | FixedRule
    | RemoteRule
    | AttestorRule
    | SimpleSigningRule
    | TrustedDirectoryRule
    | FreshnessRule
    | VulnerabilityRule
    | SlsaRule
    | WebhookRule
    | RegoRule
    | SigstoreRule
    | ByImageRule
    | NotationRule
  );

/** The rule and every rule inside it, parents first. */
export function withInnerRules(rule: Rule): Rule[] {
  const inner = 'rules' in rule ? rule.rules : rule.kind === 'by-image' ? rule.policies.map((each) => each.rule) : [];
  return [rule, ...inner.flatMap(withInnerRules)];
}

/** Where this VM stands in for a pod. It chooses among a policy's scoped rules. */
export interface Scope {
  readonly cluster?: string;
  readonly namespace?: string;
  readonly serviceAccount?: string;
  readonly serviceIdentity?: string;
}

export interface BreakGlass {
  readonly digest: string;
  readonly reason: string;
}

export interface Policy {
  /** All must pass. None at all is a denial. */
  readonly rules: readonly Rule[];
  readonly matchRepository: boolean;
  readonly scope?: Scope;
  readonly breakGlass?: BreakGlass;
  /** Asked for occurrences instead of Container Analysis. */
  readonly grafeas?: GrafeasServer;
  /** Used instead of looking up an attestor of the same name. They require nothing. */
  readonly pinnedAttestors?: readonly Attestor[];
}
