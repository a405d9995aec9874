// Stand-ins for the parts of COS and of cos-customizer that baking edits, modelled on their published output.

const ROOT = 'PARTUUID=11111111-2222-3333-4444-555555555555';
const OEM = 'PARTUUID=66666666-7777-8888-9999-000000000000';
const HASH = 'ab'.repeat(32);

const COMMON = [
  'init=/usr/lib/systemd/systemd rootwait ro noresume loglevel=7 console=tty1 console=ttyS0,115200 security=apparmor',
  'virtio_net.napi_tx=1 nmi_watchdog=0 csm.disabled=1 loadpin.exclude=kernel-module,firmware',
  'modules-load=loadpin_trigger firmware_class.path=/var/lib/nvidia/firmware module.sig_enforce=1',
  'dm_verity.error_behavior=3 dm_verity.max_bios=-1 dm_verity.dev_wait=1 i915.modeset=1 cros_efi',
].join(' ');

const table = (name: string, device: string) =>
  `${name},,,ro,0 4077568 verity 0 ${device} ${device} 4096 4096 509696 509696 sha256 ${HASH} ${HASH}`;

export const STOCK_GRUB = `set default=2
set timeout=0

menuentry "local image A" {
  linux /syslinux/vmlinuz.A ${COMMON} root=${ROOT}
}

menuentry "verified image A" {
  linux /syslinux/vmlinuz.A ${COMMON} root=/dev/dm-0 dm-mod.create="${table('vroot', ROOT)}"
}

menuentry "verified image B" {
  linux /syslinux/vmlinuz.B ${COMMON} root=/dev/dm-0 dm-mod.create="${table('vroot', ROOT)}"
}
`;

/** What seal-oem does to grub.cfg, by default with the slip that Google's own images have to repair. */
export function seal(grub: string, { mangled = true } = {}): string {
  const masked = grub.replaceAll(
    'cros_efi',
    'cros_efi systemd.mask=usr-share-oem.mount systemd.mask=update-engine.service',
  );
  const [key, separator] = mangled ? ['dm-m2d', ','] : ['dm-mod', ';'];
  return masked.replace(/dm-mod\.create="(.*)"$/gm, `${key}.create="$1${separator}${table('oemroot', OEM)}"`);
}

/** The arguments of each entry, split as GRUB does: an unquoted semicolon ends the command. */
export function kernelLines(grub: string): string[][] {
  return [...grub.matchAll(/^\s*linux \S+ ((?:'[^'\n]*'|"[^"\n]*"|[^;\n])*)/gm)].map(([, line]) =>
    line!.match(/(?:'[^']*'|"[^"]*"|\S)+/g)!.map((word) => word.replace(/['"]/g, '')),
  );
}
