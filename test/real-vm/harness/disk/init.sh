#!/bin/busybox sh
# shellcheck shell=dash
# The initramfs. COS has none: its kernel reads dm-mod.create itself, which Debian's is built without.
# dmsetup takes the same syntax. This also lays out the mounts of COS.
set -eu
/bin/busybox --install -s /bin
mkdir -p /proc /sys /dev /run /root
mount -t proc proc /proc
mount -t sysfs sysfs /sys
mount -t devtmpfs devtmpfs /dev
mount -t tmpfs -o noexec,nosuid,nodev,mode=755 tmpfs /run
for module in /modules/*; do insmod "$module"; done

device() { until /usr/sbin/findfs "$1" 2>/dev/null; do sleep 1; done; }

tables=$(sed -n 's/.*dm-mod\.create=\([^"]*\)".*/\1/p' /proc/cmdline)
for name in $(echo "$tables" | grep -o 'PARTUUID=[^ ]*' | sort -u); do
  tables=$(echo "$tables" | sed "s|$name|$(device "$name")|g")
done
DM_DISABLE_UDEV=1 /usr/sbin/dmsetup create --concise "$tables"
mount -t ext4 -o ro /dev/dm-0 /root

# What usr-share-oem.mount mounts.
if [ -e /dev/dm-1 ]; then ln -s /dev/dm-1 /run/oem; else ln -s "$(device PARTLABEL=OEM)" /run/oem; fi

cd /root
state=mnt/stateful_partition
mount -t ext4 -o noexec,nosuid,nodev "$(device PARTLABEL=STATE)" $state
mount --bind $state/var var
mount --bind $state/home home
for folder in var/lib/google var/lib/docker var/lib/toolbox; do
  mount --bind $folder $folder
  mount -o remount,bind,exec "/root/$folder"
done
mount -t tmpfs -o size=1m,mode=755 tmpfs var/lib/cloud
mount -t tmpfs -o noexec,mode=755 tmpfs mnt/disks
mount -t tmpfs -o noexec tmpfs tmp
mkdir /run/etc
mount -t tmpfs -o size=1m,mode=755 tmpfs /run/etc
mkdir /run/etc/upper /run/etc/work
mount -t overlay -o lowerdir=etc,upperdir=/run/etc/upper,workdir=/run/etc/work overlay etc

for folder in proc sys dev run; do mount --move /$folder $folder; done
exec switch_root /root /usr/lib/systemd/systemd
