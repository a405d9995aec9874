import type { FailureReason } from './reasons.ts';

/** Bad usage or configuration. Trying again cannot help; the message says what to change. */
export class InvalidInput extends Error {
  override readonly name = 'InvalidInput';
}

export interface FailureDetails {
  readonly remedy?: string;
  /** How long the server asked to be left alone. */
  readonly retryAfterMs?: number;
  readonly httpStatus?: number;
  readonly cause?: unknown;
}

/** Something could not be read or done. It says nothing about the image, so it is never a denial. */
export class Failure extends Error {
  override readonly name = 'Failure';
  readonly reason: FailureReason;
  readonly remedy: string | undefined;
  readonly retryAfterMs: number | undefined;
  readonly httpStatus: number | undefined;

  constructor(reason: FailureReason, message: string, details: FailureDetails = {}) {
    super(message, { cause: details.cause });
    this.reason = reason;
    this.remedy = details.remedy;
    this.retryAfterMs = details.retryAfterMs;
    this.httpStatus = details.httpStatus;
  }
}

/** Why one signature, key or request does not count. Each kind has a subclass, with its own reasons. */
export abstract class Refusal<Reason extends string> extends Error {
  override readonly name = 'Refusal';
  readonly reason: Reason;

  constructor(reason: Reason, message: string) {
    super(message);
    this.reason = reason;
  }
}

const TRANSIENT: readonly FailureReason[] = ['unavailable', 'timeout', 'rate-limited', 'metadata-unavailable'];

/** Whether the same request may succeed a moment later. */
export function isTransient(error: unknown): error is Failure {
  return error instanceof Failure && TRANSIENT.includes(error.reason);
}

/** A refusal or a deleted attestor is no outage but someone's decision, which nothing stored may overrule. */
export function isOutageReason(reason: unknown): boolean {
  return reason === 'bad-reply' || TRANSIENT.some((transient) => transient === reason);
}

export function messageOf(error: unknown): string {
  return error instanceof Error ? error.message : String(error);
}

/** The `code` of a system error, such as ENOENT. */
export function codeOf(error: unknown): string | undefined {
  return error instanceof Error && 'code' in error && typeof error.code === 'string' ? error.code : undefined;
}

export function toFailure(error: unknown): Failure {
  if (error instanceof Failure) return error;
  return new Failure('internal-error', `Unexpected error: ${messageOf(error)}`, { cause: error });
}
