import { Command } from 'commander';
import manifest from '../package.json' with { type: 'json' };

const program = new Command('bootgate').description(manifest.description).version(manifest.version);

void program.parseAsync();
