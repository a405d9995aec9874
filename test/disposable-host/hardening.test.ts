import { expect } from 'vitest';
import { gatedWebServer, hostTest } from './harness/index.ts';

/** Of 10, as systemd 257 counts. The other host tests show that the agent can still do its job. */
const EXPOSURE = 3.1;

hostTest("the agent's unit keeps its exposure score, and its sandbox is in force", async ({ host }) => {
  await (await gatedWebServer(host)).sign();
  await host.boot();
  await host.waitForPage('hello');
  const analysis = await host.run('systemd-analyze security bootgate.service');
  expect(Number(/Overall exposure level for bootgate.service: ([\d.]+)/.exec(analysis)?.[1])).toBeLessThanOrEqual(
    EXPOSURE,
  );

  const agent = await host.property('bootgate', 'MainPID');
  const limits = await host.run('grep -E "^(CapBnd|NoNewPrivs|Seccomp):" "/proc/$1/status" | xargs', agent);
  expect(limits).toBe('CapBnd: 0000000000003404 NoNewPrivs: 1 Seccomp: 2');
  const folders = ['/etc', '/etc/docker', '/home', '/var/lib/bootgate', '/var/lib/docker', '/var/lib/google'];
  const writable = 'agent=$1; shift; for folder; do test -w "/proc/$agent/root$folder" && echo "$folder"; done; true';
  expect(await host.run(writable, agent, ...folders)).toBe('/etc/docker\n/var/lib/bootgate');
  expect(await host.run('stat -c %a /run/bootgate/status.json /run/bootgate/admission')).toBe('644\n600');
  expect(await host.journal()).not.toContain('notify-failed');
});
