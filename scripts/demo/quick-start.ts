import { mkdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { commandLine } from '../../agent/base/text.ts';
import type { Host } from '../../test/disposable-host/harness/host.ts';
import { QuickStart, TAGGED_IMAGE, type Typed } from '../../test/disposable-host/harness/quick-start.ts';
import { REPOSITORY } from '../build/workspace.ts';
import { narrate, show } from './story.ts';

/** Returns a folder with a `bootgate` that runs from source. */
function linkCommand(host: Host): string {
  const folder = join(host.network.folder, 'bin');
  mkdirSync(folder);
  const script = `#!/bin/sh\nexec ${commandLine([process.execPath, join(REPOSITORY, 'agent/main.ts')])} "$@"\n`;
  writeFileSync(join(folder, 'bootgate'), script, { mode: 0o755 });
  return folder;
}

function expectStatus({ code }: Typed, status: number): void {
  if (code !== status) throw new Error(`Expected the exit status ${status}, not ${code}.`);
}

export async function playQuickStart(host: Host): Promise<void> {
  const desk = await QuickStart.begin(host, `${linkCommand(host)}:${process.env['PATH']}`, show);
  const showPage = async (page: string): Promise<void> => {
    await host.waitForPage(page, 80);
    show(`$ curl http://127.0.0.1/\n${page}`);
  };

  narrate(
    "5. The README's three commands, with the real gcloud, in an empty project. The VM boots as a disposable host.",
  );
  await host.pushImage({ page: 'Version 1.' });
  expectStatus(await desk.init(), 0);
  expectStatus(await desk.attest(), 0);
  expectStatus(await desk.create(), 0);
  await showPage('Version 1.');

  narrate('6. Version 2 is signed and deployed.');
  expectStatus(await desk.attest(await host.pushImage({ page: 'Version 2.' })), 0);
  expectStatus(await desk.type(`bootgate deploy ${TAGGED_IMAGE}`), 0);
  await showPage('Version 2.');

  narrate('7. Version 3 is signed too, but crashes.');
  expectStatus(await desk.attest(await host.pushImage({ command: ['false'] })), 0);
  expectStatus(await desk.type(`bootgate deploy ${TAGGED_IMAGE}`), 3);
  await showPage('Version 2.');
}
