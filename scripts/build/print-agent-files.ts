// For an agent that runs from source: prints what the build would put in dist/agent-files.json.
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { agentFiles } from './agent-files.ts';
import { bundle } from './bundle.ts';

const folder: string = mkdtempSync(join(tmpdir(), 'bootgate-bundle-'));
try {
  process.stdout.write(JSON.stringify(agentFiles(await bundle(join(folder, 'bootgate.cjs')))));
} finally {
  rmSync(folder, { recursive: true });
}
