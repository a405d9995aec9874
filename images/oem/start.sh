#!/bin/sh
# Starts the release on the sealed partition. Nothing that an earlier boot left in /var has a say in what runs.
set -eu

home=/var/lib/google/bootgate

refuse() {
  echo "bootgate: The OEM partition $1, so nothing starts. $2" >&2
  exit 1
}

# dm-verity checks a block only when it is read, and the kernel boots on if it cannot set the partition's table up.
check_partition() {
  device=$(readlink -f "/sys/dev/block/$(findmnt --noheadings --raw --output MAJ:MIN /usr/share/oem)")
  [ "$(cat "$device/dm/name" 2>/dev/null)" = oemroot ] ||
    refuse 'is not mounted through dm-verity' 'Look for "device-mapper" in the serial output, and bake the image again.'
  dd if="/dev/${device##*/}" of=/dev/null bs=1M iflag=direct status=none ||
    refuse 'has changed since it was sealed' 'Create the VM again from its image.'
}

# A container has no kernel or disks of its own to check.
systemd-detect-virt --quiet --container || check_partition

if [ -L "$home" ] || [ ! -d "$home" ]; then rm -f "$home"; fi
mkdir -p "$home"
mount -t tmpfs -o size=1m,mode=755 tmpfs "$home"

# Not a copy, so dm-verity checks every read. The partition may be mounted noexec, but each mount has its own flags.
mkdir "$home/sealed"
mount --bind /usr/share/oem/bootgate/release "$home/sealed"
mount -o remount,bind,ro,exec,nosuid,nodev "$home/sealed"

exec "$home/sealed/libexec/activate.sh"
