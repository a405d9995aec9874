import { Command, CommanderError } from 'commander';
import manifest from '../package.json' with { type: 'json' };
import { addConfigCommand } from './cli/config.ts';
import { EXIT, reportError } from './cli/exit.ts';
import { addVerifyCommand } from './cli/verify.ts';
import { codeOf } from './errors.ts';

const program = new Command('bootgate').description(manifest.description).version(manifest.version).exitOverride();

// Each command loads what it needs only when it runs.
addVerifyCommand(program);
addConfigCommand(program);

process.on('uncaughtException', (error) => process.exit(reportError(error)));
process.stdout.on('error', (error) => {
  // A reader that has seen enough, such as head, changes no verdict.
  if (codeOf(error) !== 'EPIPE') throw error;
});

program.parseAsync().catch((error: unknown) => {
  if (error instanceof CommanderError) process.exitCode = error.exitCode === 0 ? 0 : EXIT.invalid;
  else process.exitCode = reportError(error);
});
