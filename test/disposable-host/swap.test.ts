import { expect } from 'vitest';
import { Deployer, DockerTap, hostTest, waitFor } from './harness/index.ts';

/** First on the agent's path. It hangs before or after the verb that /run/hold names. */
const SYSTEMCTL = `#!/bin/sh
hold() { if [ "$(cat /run/hold 2>/dev/null)" = "$1" ]; then mv /run/hold /run/held; sleep 600; fi; }
[ "$2" = bootgate-workload.service ] || exec /usr/bin/systemctl "$@"
hold "before $1"
/usr/bin/systemctl "$@" || exit
hold "after $1"
`;

/** Notes each start, and serves the name of its release. */
const SERVER =
  'echo "$STEP" >>/log/starts; printf "$STEP" >/www/index.html; trap "exit 0" TERM; httpd -f -p 8080 -h /www & wait';

hostTest('an agent killed at any step of a swap comes back to one container, started once', async ({ host }) => {
  const deployer = await Deployer.create(host, { rolloutWindow: '5m' });
  const image = await deployer.pushSigned({ command: ['sh', '-c', SERVER] });
  const deploy = (STEP) =>
    deployer.deploy(image, { env: { STEP }, volumes: [{ hostPath: '/var/swap', mountPath: '/log' }] });
  const tap = new DockerTap(host);
  const files = {
    ...tap.options.files,
    '/usr/local/sbin/systemctl': SYSTEMCTL,
    // So that the test can look around while the agent is dead.
    '/etc/systemd/system/bootgate.service.d/once.conf': '[Service]\nRestart=no\n',
  };
  await deploy('first');
  await host.boot({ ...tap.options, files });
  await host.waitForPage('first');

  // Each sets its trap, and gives a way to wait for the agent to fall into it.
  const atSystemctl = (moment) => async () => {
    await host.run('echo "$1" >/run/hold', moment);
    return () => waitFor(moment, async () => (await host.exec('rm /run/held')).code === 0);
  };
  const atDocker = (pattern) => async () => {
    const held = tap.holdAfter(pattern);
    return () => held;
  };
  const steps = {
    created: atDocker(/^POST .*\/create\?/),
    decided: atSystemctl('before stop'),
    'decided, and the old one crashes': atSystemctl('before stop'),
    stopped: atSystemctl('after stop'),
    removed: atDocker(/^DELETE .*\/bootgate-workload/),
    renamed: atDocker(/^POST .*\/rename/),
    armed: atSystemctl('before start'),
    started: atSystemctl('after start'),
  };
  for (const [step, setTrap] of Object.entries(steps)) {
    const trapped = await setTrap();
    await deploy(step);
    await trapped();
    await host.run('kill -9 "$1"', await host.property('bootgate', 'MainPID'));
    await waitFor('the agent to be dead', async () => (await host.property('bootgate', 'ActiveState')) === 'failed');
    if (step.endsWith('crashes')) {
      await host.run('docker kill bootgate-workload');
      await host.waitForJournal('is being replaced', 'bootgate-workload');
      expect(await deployer.running()).toBe('');
    }

    await host.run('systemctl start bootgate');
    await host.waitForPage(step);
    await deployer.sees('agent.started');
    await deployer.sees('image.admitted');
    expect(await host.run('docker ps --all --format "{{.Names}} {{.State}}"'), step).toBe('bootgate-workload running');
  }
  expect((await host.run('cat /var/swap/starts')).split('\n')).toEqual(['first', ...Object.keys(steps)]);
});
