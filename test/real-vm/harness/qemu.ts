/** Disk files by the name that they are attached under. The first one boots. */
export type Disks = Record<string, string>;

export const FIRMWARE = '/usr/share/OVMF/OVMF_CODE_4M.fd';
const FIRMWARE_VARIABLES = '/usr/share/OVMF/OVMF_VARS_4M.fd';

/** The guest's ports that the namespace's loopback leads to. They arrive on its network card, through its firewall. */
const PORTS = [22, 8080];

/** A machine like Compute Engine's, without KVM. Its serial console is the standard output. */
export function qemuCommand(disks: Disks, shellSocket: string, onComputeEngine: boolean): string[] {
  const forwards = PORTS.map((port) => `hostfwd=tcp:127.0.0.1:${port}-:${port}`);
  return [
    ['qemu-system-x86_64', '-nodefaults', '-no-reboot', '-display', 'none', '-serial', 'stdio'],
    ['-machine', 'q35', '-accel', 'tcg', '-cpu', 'qemu64,+ssse3,+sse4.1,+sse4.2,+popcnt', '-smp', '2', '-m', '2G'],
    ['-drive', `if=pflash,format=raw,readonly=on,file=${FIRMWARE}`],
    ['-drive', `if=pflash,format=raw,snapshot=on,file=${FIRMWARE_VARIABLES}`],
    // cloud-init picks its GCE data source by this name.
    onComputeEngine ? ['-smbios', 'type=1,manufacturer=Google,product=Google Compute Engine'] : [],
    ['-netdev', `user,id=net,ipv6=off,${forwards.join()}`, '-device', 'virtio-net-pci,netdev=net,romfile='],
    ['-device', 'virtio-rng-pci', '-device', 'virtio-scsi-pci', '-device', 'virtio-serial-pci'],
    ['-chardev', `socket,id=shell,path=${shellSocket}`, '-device', 'virtserialport,chardev=shell'],
    Object.entries(disks).flatMap(([name, file], index) => [
      '-drive',
      `if=none,id=${name},format=raw,cache=unsafe,file=${file}`,
      '-device',
      `scsi-hd,drive=${name},vendor=Google,product=PersistentDisk,serial=${name},bootindex=${index}`,
    ]),
  ].flat();
}
