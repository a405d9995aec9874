// The real provisioning scripts fill a stand-in boot disk, and the host boots from what they made.
// The seal is imitated: dm-verity and GRUB run in test/real-vm/.
import { execFileSync } from 'node:child_process';
import { appendFileSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { parse } from 'yaml';
import { tempFile, tempFolder } from '../support/fixtures.ts';
import { attest, createAttestor, run, runBootgate } from '../support/index.ts';
import { envelope, statement, trustPolicy } from '../support/notation/envelope.ts';
import { certify, newRoot } from '../support/notation/pki.ts';
import {
  COS_UNITS,
  CREATORS_USER_DATA,
  kernelLines,
  LOGIN_UNITS,
  OTHER_UNITS,
  seal,
  STOCK_GRUB,
  whatRan,
} from '../workstation/bake/cos.ts';
import { cosign } from './harness/cosign.ts';
import { layFiles } from './harness/files.ts';
import { hostTest, type BootOptions, type Host } from './harness/index.ts';
import { outputOf } from './harness/process.ts';
import { pushNotationSignature } from './harness/registry.ts';

const SSH_RULE = '-A INPUT -p tcp -m tcp --dport 22 -m comment --comment bootgate-ssh -j DROP';

/** Prepares a context, and a boot disk whose OEM partition has the size that the context asks for. */
async function prepareBuilder(host: Host, sealed: object, flags: string[] = []) {
  const folder = join(host.network.folder, 'builder');
  const context = join(folder, 'context');
  const file = tempFile('sealed.yaml', { endpoints: host.sandbox.endpoints, ...sealed });
  const naming = ['--project', 'acme-images', '--name', 'web', '--commit', 'abcdef0', '--out', context];
  const release = ['--release', host.release.path, '--sha256', host.release.sha256];
  outputOf(await runBootgate(['image', 'prepare', file, ...naming, ...release, ...flags]), 'image prepare');

  const { _OEM_SIZE } = parse(readFileSync(join(context, 'cloudbuild.yaml'), 'utf8')).substitutions;
  const efi = join(folder, 'nvme0n1p12');
  const writeGrub = (text: string) => {
    layFiles(join(folder, 'efi'), { '/efi/boot/grub.cfg': text });
    execFileSync('mkfs.ext4', ['-qF', '-d', join(folder, 'efi'), efi, '8M'], { stdio: 'pipe' });
  };
  execFileSync('mkfs.ext4', ['-q', '-b', '4096', join(folder, 'nvme0n1p8'), _OEM_SIZE], { stdio: 'pipe' });
  writeGrub(STOCK_GRUB);
  const launcher = ['unshare', '--mount', '--net', 'sh', join(import.meta.dirname, 'builder.sh'), folder];
  return {
    context,
    writeGrub,
    readGrub: () => execFileSync('debugfs', ['-R', 'cat /efi/boot/grub.cfg', efi], { encoding: 'utf8', stdio: 'pipe' }),
    step: (script: string) => run([script], { launcher }),
  };
}

/** Returns the OEM partition's files, and how to boot from the result. */
async function bake(host: Host, sealed: object, ...flags: string[]): Promise<{ oem: string; image: BootOptions }> {
  const { step, readGrub, writeGrub } = await prepareBuilder(host, sealed, flags);
  // Not in the host's own folder, which could not be removed with a mount inside.
  const oem = join(tempFolder(), 'oem');
  outputOf(await step('bash provision.sh'), 'provision.sh');
  writeGrub(seal(readGrub()));
  outputOf(await step(`bash after-seal.sh && cp -a /usr/share/oem '${oem}'`), 'after-seal.sh');

  // A bind mount inherits noexec from where it comes from.
  const inNamespace = ['--target', String(host.network.pid), '--mount'];
  execFileSync('nsenter', [...inNamespace, 'mount', '--bind', '-o', 'noexec', oem, oem]);
  const [, verifiedEntry] = kernelLines(readGrub());
  return {
    oem,
    image: {
      userData: CREATORS_USER_DATA,
      files: COS_UNITS,
      readOnlyBinds: [`${oem}:/usr/share/oem`],
      kernelArguments: verifiedEntry,
    },
  };
}

hostTest('a baked host runs an attested image, and nothing else that its creator chooses', async ({ host }) => {
  const workload = await host.pushImage({ page: 'attested' });
  const [qa, own] = [await createAttestor(host.sandbox, 'qa'), await createAttestor(host.sandbox, 'own')];
  await attest(host.sandbox, own, workload);
  const policy = tempFile('policy.json', {
    defaultAdmissionRule: {
      evaluationMode: 'REQUIRE_ATTESTATION',
      enforcementMode: 'ENFORCED_BLOCK_AND_AUDIT_LOG',
      requireAttestationsBy: [qa.name],
    },
  });
  const sealed = {
    policy: '/usr/share/oem/bootgate/files/policy.json',
    container: { ports: ['8080:8080'] },
    allowOverride: ['container.env.LEVEL'],
  };
  const { oem, image } = await bake(host, sealed, '--include', policy);
  await host.sandbox.setMetadata({ 'bootgate-image': workload });
  await host.boot(image);

  await host.waitForJournal('no-attestation');
  expect(await whatRan(host)).toEqual(['control']);
  expect(await host.run('iptables -S INPUT')).toContain(SSH_RULE);
  expect(await host.run('findmnt -no OPTIONS /usr/share/oem')).toMatch(/^ro,.*noexec/);
  const cloudConfig = JSON.parse(await host.run('cloud-init query --all')).merged_cfg;
  expect(cloudConfig).toMatchObject({
    datasource_list: ['NoCloud', 'None'],
    datasource: { NoCloud: { fs_label: null } },
  });

  const digest = workload.split('@')[1];
  const overrides = {
    'attestors (instance metadata bootgate-attestors': { 'bootgate-attestors': own.name },
    'breakGlass.digest (instance metadata bootgate-break-glass': { 'bootgate-break-glass': `${digest} please` },
    'policy (': { policy: 'projects/own/policy' },
    'endpoints.binaryAuthorization (': { endpoints: { binaryAuthorization: host.sandbox.url } },
    'container.command (': { container: { command: ['sh'] } },
    'container.args (': { container: { args: ['sh'] } },
    'container.env.LD_PRELOAD (': { container: { env: { LD_PRELOAD: '/x.so' } } },
    'container.volumes (': { container: { volumes: [{ hostPath: '/', mountPath: '/host' }] } },
    'container.privileged (': { container: { privileged: true } },
    'ssh (': { ssh: 'allow' },
  };
  for (const [name, override] of Object.entries(overrides)) {
    const isShortcut = Object.keys(override)[0]!.startsWith('bootgate-');
    const metadata = isShortcut ? override : { 'bootgate-config': JSON.stringify(override) };
    await host.sandbox.setMetadata({ 'bootgate-attestors': null, 'bootgate-break-glass': null, ...metadata });
    await host.waitForJournal(`This image is sealed, so these may not be set: ${name}`);
  }
  expect(await host.run('docker ps --all --quiet')).toBe('');
  expect(await host.run('iptables -S INPUT')).toContain(SSH_RULE);

  await host.sandbox.setMetadata({ 'bootgate-config': 'container: {env: {LEVEL: debug}}' });
  await attest(host.sandbox, qa, workload);
  await host.waitForPage('attested');
  expect(await host.run('docker exec "$(docker ps --quiet)" env')).toContain('LEVEL=debug');

  // An agent that someone left in /var, under the mount that hides it.
  const leftover = '/var/lib/google/bootgate/current/bin/bootgate';
  await host.run('umount --lazy --recursive /var/lib/google/bootgate; mkdir -p "${1%/*}"', leftover);
  await host.run('printf "#!/bin/sh\\ntouch /run/ran-leftover\\n" >"$1" && chmod +x "$1"', leftover);
  await host.reboot();
  await host.waitForPage('attested');
  expect(await whatRan(host)).toEqual(['control']);
  await host.run('test "$1" -ef /usr/share/oem/bootgate/release/bin/bootgate', leftover);

  // Metadata that would be a whole configuration on a stock image.
  await host.configure({ attestors: [own.name], container: { ports: ['8080:8080'] } });
  rmSync(join(oem, 'bootgate/sealed.yaml'));
  await host.reboot();
  await host.waitForJournal('its sealed file cannot be used, so nothing starts');
  expect(await host.run('docker ps --quiet')).toBe('');
  expect(await host.run('iptables -S INPUT')).toContain(SSH_RULE);
});

hostTest('a boot that cannot close port 22 goes no further', async ({ host }) => {
  const { oem, image } = await bake(host, { attestors: ['projects/acme/attestors/qa'], allowOverride: ['ssh'] });
  const expectPowerOff = async (boot: Promise<void>) => {
    await expect(boot).rejects.toThrow('The host did not boot');
    expect(host.console).toContain('Powering off');
    expect(host.console).not.toMatch(/(Starting|Finished).*sshd/);
  };

  // The seed is all that closing the port needs.
  rmSync(join(oem, 'bootgate'), { recursive: true });
  await host.boot(image);
  expect(await host.run('iptables -S INPUT')).toContain(SSH_RULE);
  expect(await host.run('ip6tables -S INPUT')).toContain(SSH_RULE);
  expect(host.console).toMatch(/Finished.*sshd/);

  await expectPowerOff(host.reboot({ readOnlyBinds: [] }));
  expect(host.console).toContain('/usr/share/oem');

  await expectPowerOff(host.boot({ ...image, files: { '/usr/sbin/ip6tables': '#!/bin/sh\nexit 4\n' } }));
  expect(host.console).toContain('bootgate: Port 22 could not be closed');
});

hostTest('with ssh: allow, logins stay possible and the other ways in stay shut', async ({ host }) => {
  const { image } = await bake(host, { attestors: ['projects/acme/attestors/qa'], ssh: 'allow' });
  await host.sandbox.setMetadata({ 'bootgate-image': await host.pushImage(), 'bootgate-config': 'ssh: block' });
  await host.boot(image);
  await host.waitForJournal('these may not be set: ssh');
  // The agent has applied one configuration before it reads the next.
  await host.sandbox.setMetadata({ 'bootgate-config': 'guard: true' });
  await host.waitForJournal('these may not be set: guard');
  expect(await host.run('iptables -S INPUT')).not.toContain('bootgate-ssh');
  await host.sandbox.setMetadata({ 'bootgate-config': null });
  await host.waitForJournal('projects/acme/attestors/qa');
  expect(await host.journal()).not.toContain('ssh.blocked');
  expect(await whatRan(host)).toEqual([...LOGIN_UNITS, 'control'].sort());
  expect(await host.run('iptables -S INPUT')).not.toContain('bootgate-ssh');

  // The same creator gets everything on a stock kernel line, so it is the baking that stops them.
  await host.reboot({ kernelArguments: [] });
  const fromUserData = ['bootcmd', 'write-files', 'runcmd'];
  expect(await whatRan(host)).toEqual([...LOGIN_UNITS, ...OTHER_UNITS, ...fromUserData, 'control'].sort());
});

hostTest('provisioning stops at a changed context, and leaves grub.cfg alone', async ({ host }) => {
  const { context, step, readGrub } = await prepareBuilder(host, { attestors: ['projects/acme/attestors/qa'] });
  const failure = async () => {
    const { code, stderr } = await step('bash provision.sh');
    expect(code).toBe(1);
    expect(readGrub()).toBe(STOCK_GRUB);
    return stderr;
  };
  writeFileSync(join(context, 'oem/bootgate/sealed.yaml'), 'atestors: []');
  expect(await failure()).toMatch(/unknown key "atestors"[^]*refuses the sealed file/);
  expect(await failure()).toContain('already baked');
  appendFileSync(join(context, 'release.tar.gz'), 'x');
  expect(await failure()).toContain('The release has changed');
  expect((await step('bash after-seal.sh')).stderr).toContain('lacks the arguments');
  expect(readGrub()).toBe(STOCK_GRUB);
});

hostTest(
  'a sealed signer and Notation policy hold an image back, and then bridge a reboot in an outage',
  async ({ host }) => {
    const { network } = host;
    const [web, root] = [await host.pushImage(), newRoot()];
    await cosign(network, 'generate-key-pair');
    const desk = {
      signers: [{ key: join(network.folder, 'cosign.pub') }],
      policy: tempFile('trustpolicy.json', trustPolicy(statement())),
      notation: { trustStores: { 'ca:acme': tempFile('root.pem', root.pem) } },
    };
    const pinned = parse(outputOf(await runBootgate(['pin', '--config', tempFile('desk.json', desk)]), 'pin'));
    const { image } = await bake(host, {
      ...pinned,
      offlineGrace: '1h',
      rolloutWindow: '2s',
      polling: { initial: '500ms', max: '1s' },
      container: { ports: ['8080:8080'] },
    });
    await host.sandbox.setMetadata({ 'bootgate-image': web });
    await cosign(network, 'sign', '--yes', '--tlog-upload=false', '--key=cosign.key', web);
    await host.boot(image);
    await host.waitForJournal('no Notation signature');
    expect(await host.run('docker ps --all --quiet')).toBe('');

    const signer = certify('ci', { issuer: root });
    await pushNotationSignature(network, web, (target) => envelope(signer, target, { format: 'cose' }));
    await host.waitForPage('hello');
    await host.waitForJournal('rollout.succeeded');
    const { stdout } = await host.exec('bootgate doctor');
    for (const line of ['cosign signatures in', 'Notation signatures in', 'The image is admitted.'])
      expect(stdout).toContain(line);

    host.stopRegistry();
    await host.reboot();
    await host.waitForJournal('offline.started');
    await host.waitForPage('hello');
  },
);
