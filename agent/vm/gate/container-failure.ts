/** Among several containers, a failure says whose it is. */
import { Failure, toFailure } from '../../base/errors.ts';

/** As an event has it: without a name if it is alone, and without an image while its tag is not resolved. */
interface Culprit {
  readonly container?: string;
  readonly image?: string;
}

export class ContainerFailure extends Failure {
  readonly culprit: Culprit;

  constructor(culprit: Culprit, cause: Failure) {
    const { reason, message, remedy, retryAfterMs, httpStatus } = cause;
    super(reason, `${culprit.container}: ${message}`, { remedy, retryAfterMs, httpStatus, cause });
    this.culprit = culprit;
  }
}

export function failureOf(culprit: Culprit, error: unknown): unknown {
  return culprit.container === undefined ? error : new ContainerFailure(culprit, toFailure(error));
}

export function forContainer<Result>(culprit: Culprit, work: Promise<Result>): Promise<Result> {
  return work.catch((error: unknown) => Promise.reject(failureOf(culprit, error)));
}
