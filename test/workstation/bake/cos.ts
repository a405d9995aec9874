// Stand-ins for the parts of COS and of cos-customizer that baking edits, modelled on their published output.

export const ROOT_UUID = '11111111-2222-3333-4444-555555555555';
export const OEM_UUID = '66666666-7777-8888-9999-000000000000';

export const LOGIN_UNITS = ['sshd', 'google-guest-agent', 'google-oslogin-cache'];
export const OTHER_UNITS = [
  'google-startup-scripts',
  'google-shutdown-scripts',
  'konlet-startup',
  'google-osconfig-agent',
  'google-osconfig-init',
  'google-guest-agent-manager',
  'google-guest-compat-manager',
  'crash-reporter',
  'device_policy_manager',
];

/** COS's own units, each of which leaves a mark if it runs. `control` is never masked. */
export const COS_UNITS: Record<string, string> = Object.fromEntries(
  [...LOGIN_UNITS, ...OTHER_UNITS, 'control'].flatMap((unit) => [
    [`/usr/lib/systemd/system/${unit}.service`, `[Service]\nType=oneshot\nExecStart=touch /run/ran-${unit}\n`],
    [
      `/usr/lib/systemd/system/multi-user.target.d/${unit}.conf`,
      `[Unit]\nWants=${unit}.service\nAfter=${unit}.service\n`,
    ],
  ]),
);

/** User-data that leaves a mark for each of its ways to run code. */
export const CREATORS_USER_DATA = `#cloud-config
bootcmd: ["touch /run/ran-bootcmd"]
write_files: [{path: /run/ran-write-files}]
runcmd: ["touch /run/ran-runcmd"]
`;

/** The marks that this boot has left. */
export async function whatRan(machine: { run(script: string): Promise<string> }): Promise<string[]> {
  return (await machine.run('ls /run | sed -n "s/^ran-//p"')).split('\n').sort();
}

const COMMON = [
  'init=/usr/lib/systemd/systemd rootwait ro noresume loglevel=7 console=tty1 console=ttyS0,115200 security=apparmor',
  'virtio_net.napi_tx=1 nmi_watchdog=0 csm.disabled=1 loadpin.exclude=kernel-module,firmware',
  'modules-load=loadpin_trigger firmware_class.path=/var/lib/nvidia/firmware module.sig_enforce=1',
  'dm_verity.error_behavior=3 dm_verity.max_bios=-1 dm_verity.dev_wait=1 i915.modeset=1 cros_efi',
].join(' ');

/** The hash tree follows the file system's blocks of 4 KiB, in the same partition. */
export interface HashTree {
  blocks: number;
  root: string;
  salt: string;
}

const MADE_UP: HashTree = { blocks: 509_696, root: 'ab'.repeat(32), salt: 'ab'.repeat(32) };

/** Reads what `veritysetup format` prints. */
export function hashTree(printed: string): HashTree {
  const field = (name: string) => new RegExp(`^${name}:\\s*(\\w+)`, 'm').exec(printed)![1]!;
  return { blocks: Number(field('Data blocks')), root: field('Root hash'), salt: field('Salt') };
}

function table(name: string, uuid: string, { blocks, root, salt }: HashTree): string {
  const devices = `PARTUUID=${uuid} PARTUUID=${uuid}`;
  return `${name},,,ro,0 ${blocks * 8} verity 0 ${devices} 4096 4096 ${blocks} ${blocks} sha256 ${root} ${salt}`;
}

export function stockGrub(root: HashTree): string {
  const verified = `${COMMON} root=/dev/dm-0 dm-mod.create="${table('vroot', ROOT_UUID, root)}"`;
  return `set default=1
set timeout=0

menuentry "local image A" {
  linux /syslinux/vmlinuz.A ${COMMON} root=PARTUUID=${ROOT_UUID}
}

menuentry "verified image A" {
  linux /syslinux/vmlinuz.A ${verified}
}

menuentry "verified image B" {
  linux /syslinux/vmlinuz.B ${verified}
}
`;
}

export const STOCK_GRUB = stockGrub(MADE_UP);

/** What seal-oem does to grub.cfg, by default with the slip that Google's own images have to repair. */
export function seal(grub: string, { mangled = true, oem = MADE_UP } = {}): string {
  const masked = grub.replaceAll(
    'cros_efi',
    'cros_efi systemd.mask=usr-share-oem.mount systemd.mask=update-engine.service',
  );
  const [key, separator] = mangled ? ['dm-m2d', ','] : ['dm-mod', ';'];
  return masked.replace(/dm-mod\.create="(.*)"$/gm, `${key}.create="$1${separator}${table('oemroot', OEM_UUID, oem)}"`);
}

/** The arguments of each entry, split as GRUB does: an unquoted semicolon ends the command. */
export function kernelLines(grub: string): string[][] {
  return [...grub.matchAll(/^\s*linux \S+ ((?:'[^'\n]*'|"[^"\n]*"|[^;\n])*)/gm)].map(([, line]) =>
    line!.match(/(?:'[^']*'|"[^"]*"|\S)+/g)!.map((word) => word.replace(/['"]/g, '')),
  );
}
