/**
 * The label on each occurrence that `collect` stores. It tells them from any scanner's own, and holds what Grafeas has
 * no writable field for: a severity for each package, a fix that is not known, other ids, and the architecture.
 */
import * as z from 'zod';
import { canonicalJson, tryParseJson } from '../../base/json.ts';
import type { Occurrence } from '../../clients/occurrence-pages.ts';
import { SEVERITIES, type Finding } from './evidence.ts';

/** The ids of two discovery notes. An occurrence of the second stands for as long as findings are being changed. */
export const FINISHED_NOTE = 'bootgate-collect';
export const RUNNING_NOTE = 'bootgate-collect-running';

const PREFIX = 'Stored by bootgate collect: ';

export interface Label {
  readonly scanner: string;
  readonly architecture?: string;
  readonly scannedAt?: number;
  readonly findings?: readonly Finding[];
  /** A fingerprint of the package issues, which a server may send back with fields of its own. */
  readonly packages?: string;
}

const finding = z.object({
  id: z.string(),
  severity: z.enum(SEVERITIES).optional(),
  isFixable: z.boolean().optional(),
  aliases: z.array(z.string()).optional(),
});

const label = z.object({
  scanner: z.string(),
  architecture: z.string().optional(),
  scannedAt: z.number().optional(),
  findings: z.array(finding).min(1).optional(),
});

/** For `remediation`, the one free text that every version of the API keeps on every kind of occurrence. */
export function formatLabel(content: Label): string {
  return PREFIX + canonicalJson(content);
}

export function isCollected({ remediation }: Occurrence): boolean {
  return typeof remediation === 'string' && remediation.startsWith(PREFIX);
}

/** Undefined if there is none, or it is damaged. */
export function labelOf(occurrence: Occurrence): Label | undefined {
  if (!isCollected(occurrence)) return undefined;
  return label.safeParse(tryParseJson(String(occurrence['remediation']).slice(PREFIX.length))).data;
}

export function noteIdOf({ noteName }: Occurrence): string {
  return typeof noteName === 'string' ? noteName.replace(/^.*\//s, '') : '';
}

/** Whether `collect` was at work during or between two readings. Pages shift then, and either may have gaps. */
export function isBeingCollected(first: readonly Occurrence[], second: readonly Occurrence[] = first): boolean {
  const finished = (items: readonly Occurrence[]): string =>
    canonicalJson(items.filter((item) => noteIdOf(item) === FINISHED_NOTE).map(({ name }) => name));
  const isRunning = (item: Occurrence): boolean => noteIdOf(item) === RUNNING_NOTE;
  return first.some(isRunning) || second.some(isRunning) || finished(first) !== finished(second);
}
