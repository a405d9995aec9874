import { Host } from '../../test/disposable-host/harness/host.ts';
import { waitFor } from '../../test/disposable-host/harness/process.ts';
import { temporaryRelease } from '../../test/disposable-host/harness/release.ts';
import { rootfs } from '../../test/disposable-host/harness/rootfs.ts';
import { progress } from '../build/workspace.ts';
import { show, tellStory } from './story.ts';

const PAGE = 'Hello from an attested container.';
const JOURNAL = 'journalctl --boot --quiet --output=cat --identifier=bootgate-install --identifier=bootgate';

/** Returns a function that prints the journal's new lines, and returns them. */
function journalReader(host: Host): () => Promise<string> {
  let shown = 0;
  return async () => {
    const lines = (await host.run(JOURNAL)).split('\n').filter(Boolean).slice(shown);
    shown += lines.length;
    for (const line of lines) show(`journal: ${line}`);
    return lines.join('\n');
  };
}

/** The whole story, with a VM that is set up by hand. */
export async function playBoot(host: Host): Promise<void> {
  const image = await host.pushImage({ page: PAGE });
  const readJournal = journalReader(host);

  await tellStory({
    sandbox: host.sandbox,
    image,
    async begin(attestors) {
      const polling = { initial: '1s', max: '2s' };
      await host.configure({ image, attestors, polling, container: { ports: ['8080:8080'] } });
      show('Booting a host from the output of `bootgate cloud-init`.');
      await host.boot();
    },
    async expectHeld(reason) {
      await waitFor(`the journal to say ${reason}`, async () => (await readJournal()).includes(reason));
      const held = await host.run('docker ps --all --quiet; docker images --quiet');
      if (held !== '') throw new Error(`Docker holds an image or a container before admission: ${held}`);
      show('Docker has no container and no image.');
    },
    async expectAdmitted() {
      const page = await waitFor('the container to answer', () => readJournal().then(() => host.get()));
      await readJournal();
      show(`\n$ curl http://127.0.0.1:8080/\n${page}`);
      show(
        `\n$ systemctl status bootgate\n${await host.run('systemctl status --lines=0 bootgate | grep -E "Active|Status"')}`,
      );
    },
  });
}

/** It has real systemd, cloud-init and dockerd. */
export async function onDisposableHost(play: (host: Host) => Promise<void>): Promise<void> {
  rootfs();
  const host = await Host.create(await temporaryRelease());
  try {
    await play(host);
  } finally {
    console.log();
    progress('Removing the host');
    await host.stop();
  }
}
