/**
 * An admission of this boot, on a file system that a reboot empties. The second line is JSON, for the agent. The others
 * are for systemd/workload.sh, and name the containers that it may start: the first is "ID RESTART" for the main one,
 * and each later one "NAME ID RESTART".
 */
import { existsSync, readdirSync } from 'node:fs';
import { join } from 'node:path';
import * as z from 'zod';
import { isRecord, tryParseJson } from '../../base/json.ts';
import { CONTAINER_NAME } from '../../config/container.ts';
import { containersOf, inStartOrder, MAIN, type Container } from '../../config/containers.ts';
import { storedRelease } from '../gate/release-history.ts';
import { ROLES } from '../gate/release.ts';
import { readIfPresent, removeDurably, writeAtomically } from './files.ts';

const entry = z.object({
  name: z.string().regex(CONTAINER_NAME),
  containerId: z.string().regex(/^[0-9a-f]{64}$/),
  filesId: z.string().optional(),
  address: z.ipv4().optional(),
  isForwarded: z.boolean().optional(),
  isOverlapping: z.boolean().optional(),
  /** It ran under its overlapping unit before the swap. */
  isHandedOver: z.boolean().optional(),
  earlierExits: z.number().optional(),
  /** Since when its unit may start it. */
  allowedAtMs: z.number().optional(),
  /** Whether systemd has taken the request to start it. */
  isStartAsked: z.boolean().optional(),
});

const admitted = z.object({
  version: z.literal(1),
  release: storedRelease,
  role: z.enum(ROLES),
  launchedAtMs: z.number(),
  containers: z.array(entry),
});

const admissionRecordSchema = admitted.extend({
  /** While a swap or a revocation is under way. `replaces` is the record that was in force before it. */
  pending: z
    .object({ replaces: z.preprocess(withContainers, admitted).optional(), isRevocation: z.boolean().optional() })
    .optional(),
});

export type Entry = z.output<typeof entry>;
export type AdmissionRecord = z.output<typeof admissionRecordSchema>;

/** An agent that knew only one container wrote its fields at the top, and an upgrade adopts it. */
function withContainers(record: unknown): unknown {
  if (!isRecord(record) || 'containers' in record) return record;
  const allowedAtMs = record['pending'] === undefined ? record['launchedAtMs'] : undefined;
  return { ...record, containers: [{ ...record, name: MAIN, allowedAtMs }] };
}

/** Each container with its settings, after its dependencies. */
export function entriesOf(record: Pick<AdmissionRecord, 'release' | 'containers'> | undefined): (Container & Entry)[] {
  return (record ? inStartOrder(containersOf(record.release)) : []).flatMap((container) =>
    (record?.containers ?? []).filter(({ name }) => name === container.name).map((each) => ({ ...container, ...each })),
  );
}

export function withEntries(
  record: AdmissionRecord,
  names: readonly string[],
  changes: Partial<Entry>,
): AdmissionRecord {
  return {
    ...record,
    containers: record.containers.map((each) => (names.includes(each.name) ? { ...each, ...changes } : each)),
  };
}

export function holds(record: Pick<AdmissionRecord, 'containers'> | undefined, containerId: string): boolean {
  return record?.containers.some((each) => each.containerId === containerId) ?? false;
}

/** Whether a unit may start it. */
export function allows(record: AdmissionRecord | undefined, containerId: string): boolean {
  return record?.containers.some((each) => each.containerId === containerId && each.allowedAtMs !== undefined) ?? false;
}

export class AdmissionFile {
  readonly #folder: string;
  readonly #path: string;
  /** It is read at every look at the containers, and seldom changes. */
  #last: { readonly text: string; readonly record: AdmissionRecord | undefined } | undefined;

  /** `incoming` is that of a release which overlaps the one that serves. */
  constructor(runFolder: string, name: 'admission' | 'incoming' = 'admission') {
    this.#folder = runFolder;
    this.#path = join(runFolder, name);
  }

  read(): AdmissionRecord | undefined {
    const text = readIfPresent(this.#path)?.split('\n')[1] ?? '';
    if (text !== this.#last?.text)
      this.#last = { text, record: admissionRecordSchema.safeParse(withContainers(tryParseJson(text))).data };
    return this.#last.record;
  }

  write(record: AdmissionRecord): void {
    const entries = entriesOf(admissionRecordSchema.parse(record));
    const allowed = entries.filter(({ allowedAtMs }) => allowedAtMs !== undefined);
    const lineOf = ({ containerId, settings }: Container & Entry): string => `${containerId} ${settings.restart}`;
    const main = allowed
      .filter(({ name }) => name === MAIN)
      .map(lineOf)
      .join();
    const others = allowed.filter(({ name }) => name !== MAIN).map((each) => `${each.name} ${lineOf(each)}`);
    // A Docker guard from before an upgrade may still run, and knows the main container by this field.
    const containerId = entries.find(({ name }) => name === MAIN)?.containerId;
    writeAtomically(this.#path, [main, JSON.stringify({ ...record, containerId }), ...others, ''].join('\n'));
  }

  remove(): void {
    removeDurably(this.#path);
  }

  /** What the units have counted. Docker itself forgets an exit at the next start. */
  exitsOf(containerId: string): { readonly count: number; readonly code: number } | undefined {
    for (const name of ['exits', `exits-${containerId}`]) {
      const [id, count, code] = readIfPresent(join(this.#folder, name))?.trim().split(' ') ?? [];
      if (id === containerId) return { count: Number(count), code: Number(code) };
    }
    return undefined;
  }

  keepExitsOf(containerIds: readonly string[]): void {
    for (const name of existsSync(this.#folder) ? readdirSync(this.#folder) : []) {
      const id = /^exits-(\w+)$/.exec(name)?.[1];
      if (id !== undefined && !containerIds.includes(id)) removeDurably(join(this.#folder, name));
    }
  }
}
