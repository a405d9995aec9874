import { globSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { REPOSITORY } from './build/workspace.ts';
import { checkImports } from './lint/imports.ts';

const folder = join(REPOSITORY, 'agent');
const files = globSync('**/*.ts', { cwd: folder });
const faults = checkImports(new Map(files.map((file) => [file, readFileSync(join(folder, file), 'utf8')])));
console.log(faults.length > 0 ? faults.join('\n') : `The imports of ${files.length} files run one way.`);
process.exitCode = faults.length > 0 ? 1 : 0;
