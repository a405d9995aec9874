/** What every scanner's report is read into, and the parts that their readers share. */
import * as z from 'zod';
import type { Located } from '../../../base/input/yaml.ts';
import { SCAN_REPORT } from '../../../base/limits.ts';
import { SEVERITIES, type Finding, type Severity } from '../../policy/evidence.ts';

/** One vulnerability in one package. */
export interface ReportedFinding extends Finding {
  readonly packageName?: string;
  readonly version?: string;
  readonly fixedVersion?: string;
}

export interface Unfinished {
  readonly state: 'running' | 'failed' | 'cut';
  readonly why: string;
}

export interface ReportContent {
  /** The report is evidence for these, and for no other image. */
  readonly digests: readonly string[];
  /** A scanner that is given a multi-architecture index scans one image of it, and names the index. */
  readonly architecture?: string;
  /** In milliseconds since the epoch. */
  readonly scannedAt?: number;
  readonly findings: readonly ReportedFinding[];
  /** When set, what `findings` lacks proves nothing. */
  readonly unfinished?: Unfinished;
}

export interface ScanReport extends ReportContent {
  /** The file's name, for messages. */
  readonly origin: string;
  readonly scanner: string;
  readonly howToGetDigest: string;
}

export interface ReportReader extends Pick<ScanReport, 'scanner' | 'howToGetDigest'> {
  recognises(document: Readonly<Record<string, unknown>>): boolean;
  read(document: Located): ReportContent;
}

export const TOO_MANY = `there are more findings than the limit of ${SCAN_REPORT.findings}.`;

/** Go writes an empty list as null. The length is looked at before any item is. */
export function listOf<Item>(item: z.ZodType<Item>): z.ZodType<Item[]> {
  const bounded = z.array(z.unknown()).max(SCAN_REPORT.findings, { error: TOO_MANY, abort: true });
  return z.preprocess((value) => (value === null ? [] : value), bounded.pipe(z.array(item)));
}

export const findingId: z.ZodType<string> = z.string().trim().min(1, 'it is empty.');

export const optionalText: z.ZodType<string | undefined> = z
  .string()
  .nullish()
  .transform((text) => text?.trim() || undefined);

/** Any word that is not known stays unknown, which only ALLOW_ALL admits. */
export const severity: z.ZodType<Severity | undefined> = optionalText.transform((text = '') => {
  const word = text.toUpperCase();
  return ['NEGLIGIBLE', 'INFORMATIONAL'].includes(word) ? 'MINIMAL' : SEVERITIES.find((known) => known === word);
});

const LAST_MS = Date.UTC(9999, 0);

/** As text, or in seconds, as version 1 of the AWS CLI prints it. Go writes a time that is not set as the year 1. */
export const scanTime: z.ZodType<number | undefined> = z
  .union([z.number().transform((seconds) => Math.round(seconds * 1000)), z.string().transform(Date.parse)])
  .refine((ms) => ms > 0 && ms < LAST_MS)
  .optional()
  .catch(undefined);

/** Of `repository@digest`, or of a digest alone. */
export function digestsOf(names: readonly (string | undefined)[] = []): string[] {
  return [...new Set(names.flatMap((name) => /(?:^|@)(sha\d{3}:[0-9a-f]{64,128})$/.exec(name ?? '')?.[1] ?? []))];
}

/** An image for another system is not the one that a VM runs, whatever its processor. */
export function architectureOf(os: string | undefined, architecture: string | undefined): string | undefined {
  return architecture && os && os !== 'linux' ? `${os}/${architecture}` : architecture;
}

export function worstSeverity(findings: readonly Finding[]): Severity | undefined {
  return SEVERITIES.findLast((level) => findings.some((finding) => finding.severity === level));
}
