import { Command, CommanderError } from 'commander';
import manifest from '../package.json' with { type: 'json' };
import { codeOf } from './base/errors.ts';
import { addAttestCommand } from './cli/attest.ts';
import { addCloudInitCommand } from './cli/cloud-init.ts';
import { addCollectCommand } from './cli/collect.ts';
import { addConfigCommand } from './cli/config.ts';
import { addCreateCommand } from './cli/create.ts';
import { addDeployCommand } from './cli/deploy.ts';
import { addDoctorCommand } from './cli/doctor.ts';
import { addImageCommand } from './cli/image.ts';
import { addInitCommand } from './cli/init.ts';
import { addLsCommand } from './cli/ls.ts';
import { addMigrateCommand } from './cli/migrate.ts';
import { EXIT, reportError } from './cli/output/exit.ts';
import { addPinCommand } from './cli/pin.ts';
import { addReleaseCommand } from './cli/release.ts';
import { addRunCommand } from './cli/run.ts';
import { addStatusCommand } from './cli/status.ts';
import { addVerifyCommand } from './cli/verify.ts';

const program = new Command('bootgate').description(manifest.description).version(manifest.version).exitOverride();

// Each command loads what it needs only when it runs.
addInitCommand(program);
addCreateCommand(program);
addRunCommand(program);
addVerifyCommand(program);
addConfigCommand(program);
addStatusCommand(program);
addDoctorCommand(program);
addDeployCommand(program);
addLsCommand(program);
addPinCommand(program);
addMigrateCommand(program);
addReleaseCommand(program);
addCloudInitCommand(program);
addAttestCommand(program);
addCollectCommand(program);
addImageCommand(program);

process.on('uncaughtException', (error) => process.exit(reportError(error)));
process.stdout.on('error', (error) => {
  // A reader that has seen enough, such as head, changes no verdict.
  if (codeOf(error) !== 'EPIPE') throw error;
});

async function main(): Promise<void> {
  try {
    await program.parseAsync();
  } catch (error) {
    if (error instanceof CommanderError) process.exitCode = error.exitCode === 0 ? 0 : EXIT.invalid;
    else process.exitCode = reportError(error);
  }
  // A library's request that takes no signal may still be open, and must not keep a finished command waiting.
  await Promise.all([process.stdout, process.stderr].map((stream) => new Promise((done) => stream.write('', done))));
  process.exit();
}

void main();
