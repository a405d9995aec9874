// Makes what the npm package ships in dist/, and from that the single executable dist/bootgate.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { AGENT_FILES } from '../agent/workstation/release/agent-files.ts';
import { agentFiles } from './build/agent-files.ts';
import { bundle } from './build/bundle.ts';
import { buildExecutable } from './build/executable.ts';
import { NOTICES_FILE, packageNotices } from './build/notices.ts';
import { progress, REPOSITORY } from './build/workspace.ts';

const { values: options } = parseArgs({ options: { 'bundle-only': { type: 'boolean' } } });
const dist: string = join(REPOSITORY, 'dist');

progress('Bundling dist/bootgate.cjs');
const whole = await bundle(join(dist, 'bootgate.cjs'));
writeFileSync(join(dist, NOTICES_FILE), packageNotices(whole.packages));
writeFileSync(join(dist, AGENT_FILES), JSON.stringify(await agentFiles()));

if (!options['bundle-only']) {
  progress(`Joining it with Node.js ${process.version} into dist/bootgate`);
  buildExecutable(whole.path, join(dist, 'bootgate'), { [AGENT_FILES]: join(dist, AGENT_FILES) });
}
