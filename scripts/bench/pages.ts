import { spawn } from 'node:child_process';
import { join } from 'node:path';
import { createInterface } from 'node:readline';
import type { Host } from '../../test/disposable-host/harness/host.ts';
import type { PageChange } from './page-watcher.ts';

/** A list that grows with each change of the page on port 8080. The watcher ends with the host's network. */
export function watchPages(host: Host): PageChange[] {
  const changes: PageChange[] = [];
  const [program = '', ...args] = host.network.launcher;
  const watcher = spawn(program, [...args, process.execPath, join(import.meta.dirname, 'page-watcher.ts')]);
  createInterface(watcher.stdout).on('line', (line) => changes.push(JSON.parse(line) as PageChange));
  return changes;
}
