import { InvalidInput, toFailure } from '../../base/errors.ts';
import { printable } from '../../base/text.ts';

export const EXIT = { admitted: 0, denied: 1, invalid: 2, undecided: 3 } as const;

export function say(line: string): void {
  console.log(printable(line));
}

/** Writes to standard error, line by line, with nothing in it that could steer a terminal. */
export function complain(message: string): void {
  process.stderr.write(`${message.split('\n').map(printable).join('\n')}\n`);
}

/** Node exits with 1 on a crash, which would read as a denial, so every error ends here. */
export function reportError(error: unknown): number {
  if (error instanceof InvalidInput) {
    complain(`bootgate: ${error.message}`);
    return EXIT.invalid;
  }
  const { message, remedy, reason } = toFailure(error);
  complain(`bootgate: ${message} (${reason})${remedy === undefined ? '' : `\n${remedy}`}`);
  return EXIT.undecided;
}
