// Makes dist/bootgate.cjs, which the npm package ships, and from it the single executable dist/bootgate.
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { parseArgs } from 'node:util';
import { bundle } from './build/bundle.ts';
import { buildExecutable } from './build/executable.ts';
import { formatNotices, NOTICES_FILE, packageNotice } from './build/notices.ts';
import { progress, REPOSITORY } from './build/workspace.ts';

const { values: options } = parseArgs({ options: { 'bundle-only': { type: 'boolean' } } });
const dist: string = join(REPOSITORY, 'dist');

progress('Bundling dist/bootgate.cjs');
const { path, packages } = await bundle(join(dist, 'bootgate.cjs'));
writeFileSync(join(dist, NOTICES_FILE), formatNotices(packages.map(packageNotice)));

if (!options['bundle-only']) {
  progress(`Joining it with Node.js ${process.version} into dist/bootgate`);
  buildExecutable(path, join(dist, 'bootgate'), { node: process.execPath, arch: process.arch });
}
