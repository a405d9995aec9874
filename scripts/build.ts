// Makes what the npm package ships in dist/, and the single executable dist/bootgate.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { AGENT_FILES } from '../agent/workstation/release/agent-files.ts';
import { agentFiles } from './build/agent-files.ts';
import { bundle, bundleInParts } from './build/bundle.ts';
import { buildExecutable } from './build/executable.ts';
import { NOTICES_FILE, packageNotices } from './build/notices.ts';
import { progress, REPOSITORY } from './build/workspace.ts';

const { values: options } = parseArgs({ options: { 'bundle-only': { type: 'boolean' } } });
const dist: string = join(REPOSITORY, 'dist');

progress('Bundling dist/bootgate.cjs');
const whole = await bundle(join(dist, 'bootgate.cjs'));
writeFileSync(join(dist, NOTICES_FILE), packageNotices(whole.packages));
const parts = await bundleInParts();
const release = JSON.stringify(agentFiles(parts));
writeFileSync(join(dist, AGENT_FILES), release);

if (!options['bundle-only']) {
  progress(`Joining the agent with Node.js ${process.version} into dist/bootgate`);
  await buildExecutable(join(dist, 'bootgate'), parts.files, { [AGENT_FILES]: release });
}
