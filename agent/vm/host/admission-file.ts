/**
 * This boot's admission, on a file system that a reboot empties. The first line, "CONTAINER RESTART", is for
 * systemd/workload.sh and holds no user's text. The second is JSON, for the agent.
 */
import { createHash } from 'node:crypto';
import { join } from 'node:path';
import * as z from 'zod';
import { tryParseJson } from '../../base/json.ts';
import { storedRelease } from '../gate/release-history.ts';
import { ROLES } from '../gate/release.ts';
import { readIfPresent, removeDurably, writeAtomically } from './files.ts';

const admitted = z.object({
  version: z.literal(1),
  containerId: z.string().regex(/^[0-9a-f]{64}$/),
  release: storedRelease,
  role: z.enum(ROLES),
  filesId: z.string().optional(),
  launchedAtMs: z.number(),
  /** Whether systemd has taken the request to start it. */
  isStartAsked: z.boolean().optional(),
});

const admissionRecordSchema = admitted.extend({
  /** While a swap or a revocation is under way. `replaces` is the record that was in force before it. */
  pending: z.object({ replaces: admitted.optional(), isRevocation: z.boolean().optional() }).optional(),
});

export type AdmissionRecord = z.output<typeof admissionRecordSchema>;

export class AdmissionFile {
  readonly #path: string;
  readonly #exitsPath: string;
  readonly #announcementPath: string;

  constructor(runFolder: string) {
    this.#path = join(runFolder, 'admission');
    this.#exitsPath = join(runFolder, 'exits');
    this.#announcementPath = join(runFolder, 'creating');
  }

  read(): AdmissionRecord | undefined {
    return admissionRecordSchema.safeParse(tryParseJson(readIfPresent(this.#path)?.split('\n')[1] ?? '')).data;
  }

  /** Decides a swap. The first line stays empty, or a restart of the old container would start the new one early. */
  write(record: AdmissionRecord): void {
    admissionRecordSchema.parse(record);
    writeAtomically(this.#path, `\n${JSON.stringify(record)}\n`);
  }

  /** Lets the unit start the container. */
  arm(record: AdmissionRecord): void {
    const { containerId, release } = admissionRecordSchema.parse(record);
    writeAtomically(this.#path, `${containerId} ${release.container.restart}\n${JSON.stringify(record)}\n`);
  }

  remove(): void {
    removeDurably(this.#path);
  }

  /** Tells the Docker guard which create request is the agent's own. The body may hold secrets, so only its hash. */
  announce(body: string): void {
    writeAtomically(this.#announcementPath, sha256(body));
  }

  isAnnounced(body: Uint8Array): boolean {
    return readIfPresent(this.#announcementPath) === sha256(body);
  }

  withdrawAnnouncement(): void {
    removeDurably(this.#announcementPath);
  }

  /** What the unit has counted. Docker itself forgets an exit at the next start. */
  exitsOf(containerId: string): { readonly count: number; readonly code: number } | undefined {
    const [id, count, code] = readIfPresent(this.#exitsPath)?.trim().split(' ') ?? [];
    return id === containerId ? { count: Number(count), code: Number(code) } : undefined;
  }
}

function sha256(body: string | Uint8Array): string {
  return createHash('sha256').update(body).digest('hex');
}
