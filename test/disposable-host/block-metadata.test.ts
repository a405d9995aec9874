// Only the installed rules are read. No packet is sent to the metadata server's addresses.
import { expect } from 'vitest';
import { Deployer, gatedWebServer, hostTest, waitFor, type Host } from './harness/index.ts';

const COMMENT = '-m comment --comment bootgate-workload-metadata';
const IPV4 = `-A DOCKER-USER -d 169.254.169.254/32 -p tcp -m tcp ! --dport 53 ${COMMENT} -j REJECT --reject-with tcp-reset`;
const IPV4_WITHOUT_DOCKER = `-A FORWARD -d 169.254.169.254/32 -p tcp -m tcp ! --dport 53 ${COMMENT} -j DROP`;
const IPV6 = `-A FORWARD -d fd20:ce::254/128 -p tcp -m tcp ! --dport 53 ${COMMENT} -j DROP`;

const firstRule = async (host: Host, list: string) =>
  (await host.run(list)).split('\n').find((line) => line.startsWith('-A'));

/** In any table or chain, so one that caught DNS or the agent's own requests would show. */
async function rulesAboutMetadata(host: Host) {
  const saved = await host.run('iptables-save; ip6tables-save');
  return saved.split('\n').filter((line) => /169\.254\.|fd20:ce:/.test(line));
}

async function expectBlocked(host: Host) {
  const hasIpv6 = (await host.exec('test -e /proc/net/if_inet6')).code === 0;
  expect(await rulesAboutMetadata(host)).toEqual(hasIpv6 ? [IPV4, IPV6] : [IPV4]);
  // Nothing accepts a container's packet before the rule sees it.
  const forward = await host.run('iptables -S FORWARD');
  expect(/-j (DOCKER-USER|ACCEPT)$/m.exec(forward)?.[1], forward).toBe('DOCKER-USER');
  expect(await firstRule(host, 'iptables -S DOCKER-USER')).toBe(IPV4);
}

// So it is with the nftables back end of Docker 29, which this host lacks. `iptables: false` has the same effect.
hostTest(
  'blockMetadata holds where Docker has no DOCKER-USER chain, or one that nothing leads to',
  async ({ host }) => {
    const container = { ports: ['8080:8080'], blockMetadata: true };
    const deployer = await Deployer.create(host, { rolloutWindow: '1s' });
    const image = await deployer.pushSigned({});
    async function deployAndListIpv4Rules(settings) {
      await deployer.deploy(image, settings);
      expect(await host.waitForJournal(/launch.failed|workload.started/)).toContain('workload.started');
      await deployer.sees('rollout.succeeded');
      return (await rulesAboutMetadata(host)).filter((rule) => rule !== IPV6);
    }
    await host.boot({ files: { '/etc/docker/daemon.json': host.daemonJson({ iptables: false }) } });
    expect(await deployAndListIpv4Rules(container)).toEqual([IPV4_WITHOUT_DOCKER]);
    expect(await firstRule(host, 'iptables -t mangle -S FORWARD')).toBe(IPV4_WITHOUT_DOCKER);
    expect(await deployAndListIpv4Rules({})).toEqual([]);

    await host.run('iptables -N DOCKER-USER');
    expect(await deployAndListIpv4Rules(container)).toEqual([IPV4_WITHOUT_DOCKER]);
  },
);

hostTest('blockMetadata refuses all TCP but DNS, for as long as it is set', async ({ host }) => {
  const ports = ['8080:8080'];
  const { config, sign } = await gatedWebServer(host, {
    container: { ports, blockMetadata: true },
    rolloutWindow: '1s',
  });
  await sign();
  await host.boot();
  await host.waitForPage('hello');
  await expectBlocked(host);

  await host.run('systemctl restart docker bootgate');
  await host.waitForPage('hello');
  await expectBlocked(host);

  await host.reboot();
  await host.waitForPage('hello');
  await expectBlocked(host);

  await host.configure({ ...config, container: { ports, blockMetadata: true, network: 'host' } });
  await host.waitForJournal('holds only for a bridged container');
  await expectBlocked(host);

  await host.configure({ ...config, container: { ports } });
  await waitFor('the rules to go', async () => (await rulesAboutMetadata(host)).length === 0);
  await host.waitForPage('hello');
});
