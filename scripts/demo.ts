// `npm start`: an image is held back, a forgery is refused, two attestors sign, and a gated VM is made and deployed to.
import { parseArgs } from 'node:util';
import { whyNoHost } from '../test/disposable-host/harness/rootfs.ts';
import { isInstalled } from '../test/support/run.ts';
import { onDisposableHost, playBoot } from './demo/boot.ts';
import { playQuickStart } from './demo/quick-start.ts';
import { narrate } from './demo/story.ts';
import { playVerdicts } from './demo/verdicts.ts';

const { values: options } = parseArgs({ options: { 'no-host': { type: 'boolean' } } });
const obstacle: string | undefined = options['no-host'] ? '--no-host was given' : whyNoHost();

// Leaving through exit() runs the handlers that remove temporary files.
process.on('SIGINT', () => process.exit(130));

console.log("Google's services are played by stand-ins on loopback. The keys and signatures are real.");
if (obstacle === undefined) {
  if (isInstalled('gcloud')) {
    await playVerdicts();
    await onDisposableHost(playQuickStart);
  } else {
    await onDisposableHost(playBoot);
    console.log("With gcloud installed, the demo goes on to the README's three commands and two deploys.");
  }
} else {
  await playVerdicts();
  narrate('On a VM, bootgate would now pull the image and have systemd start it.');
  console.log(`That part boots a disposable host, which was left out here: ${obstacle}.`);
  console.log('To see it, run `npm start` as root on Debian or Ubuntu.');
}
