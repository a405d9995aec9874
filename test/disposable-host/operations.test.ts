import { expect } from 'vitest';
import { gatedWebServer, hostTest, waitFor } from './harness/index.ts';

const RULES = 'iptables -S INPUT | grep -o "bootgate-listener-[0-9]*" || true';

/** Asks from a bridged container, whose packets meet the host firewall as an outsider's do. */
const ASK_FROM_OUTSIDE = `gateway=$(docker inspect --format '{{.NetworkSettings.Networks.bridge.Gateway}}' "$(docker ps --quiet)")
  docker exec "$(docker ps --quiet)" busybox timeout 5 busybox wget -qO- "http://$gateway:$1/readyz"`;

hostTest(
  'an operator follows a VM through status, the listener, guest attributes, audit and doctor',
  async ({ host }) => {
    const { sandbox } = host;
    const { image, config, sign } = await gatedWebServer(host, { listen: 9090, auditLog: true, revalidateEvery: '2s' });
    const status = async () => JSON.parse((await host.exec('bootgate status --json')).stdout);
    const attribute = async () => JSON.parse((await sandbox.guestAttributes())['bootgate/status']);
    const audited = async () => (await sandbox.logEntries()).map(({ jsonPayload }) => jsonPayload.event);
    const waitForRules = (rules) => waitFor(`the rules "${rules}"`, async () => (await host.run(RULES)) === rules);

    // Waiting, with Cloud Logging refusing every record.
    await sandbox.setMetadata({ 'enable-guest-attributes': 'TRUE' }, 'project');
    await sandbox.addFault({ path: 'entries:write', reason: 'IAM_PERMISSION_DENIED' });
    await host.boot();
    await host.waitForJournal('audit.failed');
    await host.waitForJournal('listener.started');
    expect(await status()).toMatchObject({ daemon: 'running', state: 'waiting', wanted: { image }, running: null });
    expect(await host.get(9090, '/healthz')).toBe('ok');
    await expect(host.get(9090, '/readyz')).rejects.toThrow('503');
    const sick = await host.exec('bootgate doctor');
    expect([sick.code, sick.stdout]).toEqual([3, expect.stringMatching(/\$ gcloud .*roles\/logging.logWriter/)]);

    // The gate does not wait for the records, and they arrive later.
    const attestation = await sign();
    await host.waitForPage('hello');
    await waitFor('readiness', () => host.get(9090, '/readyz'));
    expect(await host.run(ASK_FROM_OUTSIDE, '9090')).toBe('running');
    await sandbox.clearFaults();
    expect(await host.run('bootgate doctor')).toContain('Faults: 0. Warnings: 0.');
    expect(await host.run('setpriv --reuid=65534 bootgate status')).toContain(`Running:    ${image} (admitted)`);
    await waitFor('the guest attribute', async () => (await attribute()).ready);
    expect((await attribute()).running).toMatchObject({ image, verdict: 'admitted' });

    // A violation, then break-glass, and the listener moves.
    await sandbox.deleteOccurrence(attestation.name);
    await waitFor('the violation', async () => /^bootgate_violation 1$/m.test(await host.get(9090, '/metrics')));
    await host.configure({ ...config, listen: 9091, breakGlass: { digest: image.split('@')[1], reason: 'INC-1' } });
    await waitFor('break-glass', async () => /^bootgate_break_glass 1$/m.test(await host.get(9091, '/metrics')));
    await waitForRules('bootgate-listener-9091');
    await waitFor('the records', async () => (await audited()).includes('policy.break-glass'));
    expect([...new Set(await audited())].slice(0, 3)).toEqual(['image.denied', 'image.admitted', 'workload.started']);
    expect(await audited()).toContain('workload.violation');

    // The next agent adds no second rule, and a loopback listener needs none.
    const { pid } = await status();
    await host.run('kill -9 "$1"', String(pid));
    await waitFor('another listener', async () => (await host.journal()).split('listener.started').length === 4);
    expect(await host.run(RULES)).toBe('bootgate-listener-9091');
    await host.configure({ ...config, listen: '127.0.0.1:9091' });
    await waitForRules('');
    expect(await host.get(9091, '/healthz')).toBe('ok');

    await host.configure(config);
    await waitForRules('bootgate-listener-9090');
    await host.run('systemctl stop bootgate');
    expect(await host.run(RULES)).toBe('');
    const dead = await host.exec('bootgate status');
    expect([dead.code, dead.stdout]).toEqual([3, expect.stringContaining('The daemon is NOT RUNNING')]);
  },
);
