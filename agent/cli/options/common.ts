/** Parsers for options that several commands share. */
import { InvalidArgumentError, type Command } from 'commander';
import { InvalidInput } from '../../base/errors.ts';
import { toMs } from '../../base/input/duration.ts';

export const SCAN_HELP =
  'judge by this JSON of Trivy, Grype, Amazon ECR or Harbor instead of stored findings; - for standard input; repeatable';

export function addGrafeasOptions(command: Command): Command {
  return command
    .option('--grafeas <url>', 'use this self-hosted Grafeas instead of Container Analysis')
    .option('--grafeas-ca <file>', 'the authorities to trust for it')
    .option('--grafeas-cert <file>', 'a client certificate for it')
    .option('--grafeas-key <file>', "that certificate's private key");
}

export function collect(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}

export function parseDuration(text: string): number {
  const ms = toMs(text);
  if (Number.isNaN(ms)) throw new InvalidArgumentError('Write a duration with its unit, such as 30s or 10m.');
  return ms;
}

/** For --key. commander's own errors repeat the argument, and would put a secret into a build log. */
export function onceUnquoted(value: string, earlier?: string): string {
  if (earlier !== undefined) throw new InvalidInput('Give --key once, and run the command again for the next.');
  // Armor, or else armor or DER in base64.
  if (!/-----BEGIN |^(?:LS0t|MI|MH)[\w+/=\s]{100,}$/.test(value)) return value;
  throw new InvalidInput('--key takes the name of a file, not the key itself. To pipe it in, use --key /dev/stdin.');
}
