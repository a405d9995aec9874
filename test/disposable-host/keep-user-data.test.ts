import { expect } from 'vitest';
import { keepUserData } from '../../agent/workstation/migrate/keep-user-data.ts';
import { gatedWebServer, hostTest } from './harness/index.ts';

const CLOUD_CONFIG = `#cloud-config
bootcmd: [echo boot >/run/own-1]
write_files: [{ path: /run/own-2, content: "café\\n" }]
runcmd: [echo run >/run/own-3]
`;
const MULTIPART = `Content-Type: multipart/mixed; boundary="x"
MIME-Version: 1.0

--x
Content-Type: text/x-shellscript

#!/bin/sh
echo script >/run/own-1
--x
Content-Type: text/cloud-config

runcmd: [echo run >/run/own-2]
--x--
`;

hostTest("runs a VM's own user-data beside the one that installs bootgate", async ({ host }) => {
  await (await gatedWebServer(host)).sign();
  const kept = [
    [CLOUD_CONFIG, 'boot\ncafé\nrun'],
    [MULTIPART, 'script\nrun'],
    ['#!/bin/sh\necho script >/run/own-1\n', 'script'],
  ];
  for (const [existing, written] of kept) {
    const userData = keepUserData(existing, 'old', await host.userData());
    await (host.boots === 0 ? host.boot({ userData }) : host.reboot({ userData }));
    await host.waitForPage('hello');
    expect(await host.run('cloud-init status --wait >/dev/null; cat /run/own-*')).toBe(written);
  }
});
