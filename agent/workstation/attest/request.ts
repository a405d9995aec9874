/** What `attest` is asked to do, and by whom. */
import type { Report } from '../../connect/decide.ts';
import type { Format } from './signing/attestation.ts';

export interface GrafeasFlags {
  readonly grafeas?: string;
  readonly grafeasCa?: string;
  readonly grafeasCert?: string;
  readonly grafeasKey?: string;
}

export interface AttestRequest extends GrafeasFlags {
  readonly attestor: string;
  readonly key?: string;
  readonly format: Format;
  readonly passphraseFile?: string;
  readonly ifPolicy?: string[];
  readonly scan?: string[];
  readonly scope?: string[];
  readonly wait?: number;
  readonly project?: string;
  readonly config?: string;
  readonly dryRun?: boolean;
  readonly revoke?: boolean;
}

/** Whoever runs the command, for what cannot wait for its result. */
export interface Operator {
  readonly showWaiting: (obstacles: string) => void;
  readonly showReport: (report: Report) => void;
  /** Absent without a terminal. */
  readonly prompt: PassphrasePrompt | undefined;
}

export interface PassphrasePrompt {
  /** Undefined when the input ends instead. */
  ask(keyName: string): Promise<string | undefined>;
  /** Says that the last answer was wrong. */
  reject(): void;
}
