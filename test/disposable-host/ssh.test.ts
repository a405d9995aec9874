import { expect } from 'vitest';
import { COS_UNITS, whatRan } from '../workstation/bake/cos.ts';
import { gatedWebServer, hostTest, waitFor } from './harness/index.ts';

const RULE = '-A INPUT -p tcp -m tcp --dport 22 -m comment --comment bootgate-ssh -j DROP';
const MARKER = '/var/lib/bootgate/ssh-blocked';

async function rules(host) {
  const listing = await host.run('iptables -S INPUT; ip6tables -S INPUT');
  return listing.split('\n').filter((line) => line.includes('bootgate-ssh'));
}

/** Without a release there is no agent, so only cloud-init can have closed the port. */
const withoutAgent = async (host) => ({
  userData: await host.userData({ sha256: '0'.repeat(64), release: 'gs://releases/absent' }),
});

hostTest('ssh: block closes port 22, from early in the next boot too, until it is set to allow', async ({ host }) => {
  const { config } = await gatedWebServer(host);
  const files = { '/var/www/index.html': 'open' };
  const listen = () => host.run('systemd-run busybox httpd -f -p 22 -h /var/www');
  await host.boot({ files });
  await listen();
  await host.waitForJournal('image.denied');
  await host.waitForPage('open', 22);

  await host.configure({ ...config, ssh: 'block' });
  await waitFor('the marker', async () => (await host.exec('test -e "$1"', MARKER)).code === 0);
  expect(await rules(host)).toEqual([RULE, RULE]);
  await expect(host.get(22)).rejects.toThrow('timed out');

  await host.sandbox.addFault({ path: '/computeMetadata/', status: 503 });
  await host.reboot();
  expect(await rules(host)).toEqual([RULE, RULE]);
  await host.sandbox.clearFaults();
  await host.waitForJournal('image.denied');
  expect(await rules(host)).toEqual([RULE, RULE]);

  await listen();
  await host.configure({ ...config, ssh: 'allow' });
  await host.waitForPage('open', 22);
  await waitFor('the marker to go', async () => (await host.exec('test -e "$1"', MARKER)).code === 1);
  expect(await rules(host)).toEqual([]);
});

hostTest('at the first boot, cloud-init closes port 22 if the metadata plainly says so', async ({ host }) => {
  await host.sandbox.setMetadata({ 'bootgate-config': 'attestors: []\nssh: "block"  # no logins\r\n' }, 'project');
  await host.boot(await withoutAgent(host));
  expect(await rules(host)).toEqual([RULE, RULE]);

  await host.run('cloud-init single --name bootcmd');
  expect(await rules(host)).toEqual([RULE, RULE]);

  // The instance's configuration replaces the project's, and neither of these lines is the setting.
  await host.sandbox.setMetadata({ 'bootgate-config': '# ssh: block\ncontainer:\n  env:\n    ssh: block\n' });
  await host.reboot();
  expect(await rules(host)).toEqual([]);
});

hostTest('where the firewall fails, ssh: block keeps sshd from starting', async ({ host }) => {
  await host.sandbox.setMetadata({ 'bootgate-config': 'ssh: block' });
  const files = { ...COS_UNITS, '/usr/sbin/iptables': '#!/bin/sh\nexit 4\n' };
  await host.boot({ ...(await withoutAgent(host)), files });
  expect(await whatRan(host)).toContain('control');
  expect(await whatRan(host)).not.toContain('sshd');
  expect(await host.run('cat /var/log/cloud-init-output.log')).toContain('so sshd is off until the next boot');
});

hostTest('a metadata server that fails for a moment is asked again', async ({ host }) => {
  await host.sandbox.addFault({ path: '/attributes/bootgate-config', status: 503, times: 1 });
  await host.boot(await withoutAgent(host));
  expect(await rules(host)).toEqual([]);
  expect(await host.sandbox.requests('/instance/attributes/bootgate-config')).toHaveLength(2);
});

hostTest('a metadata server that never answers leaves port 22 closed, and does not stop the boot', async ({ host }) => {
  await host.sandbox.addFault({ path: '/computeMetadata/', connection: 'hang' });
  await host.boot();
  expect(await host.run('cloud-init status')).toBe('status: done');
  expect(await rules(host)).toEqual([RULE, RULE]);
  await host.waitForJournal('gave no token', 'bootgate-install');
});
