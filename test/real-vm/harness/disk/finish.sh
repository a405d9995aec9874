#!/bin/sh
# Runs inside the new root. Turns its units on and off, and leaves the EFI partition's files in /tmp/efi.
set -eu
kernel=$(ls /usr/lib/modules)

chmod +x /usr/local/bin/*
systemctl --quiet enable systemd-networkd.service cos-firewall.service usr-share-oem.mount test-shell.service \
  stand-in@5000.socket stand-in@8099.socket
# Each costs seconds on an emulated processor.
systemctl --quiet mask timers.target getty.target e2scrub_reap.service grub-common.service ldconfig.service \
  modprobe@.service systemd-binfmt.service systemd-journal-catalog-update.service systemd-sysusers.service \
  systemd-logind.service systemd-random-seed.service dev-hugepages.mount sys-kernel-debug.mount sys-kernel-tracing.mount
mkdir -p /mnt/disks /mnt/stateful_partition /usr/share/oem /var/lib/google /var/lib/toolbox /var/lib/docker /var/lib/cloud
: >/etc/machine-id
: >/etc/resolv.conf
echo vm >/etc/hostname

mkdir -p /tmp/initramfs/bin /tmp/initramfs/modules /tmp/efi/efi/boot /tmp/efi/syslinux
cd /tmp/initramfs
install /tmp/init.sh init
cp /usr/bin/busybox bin/
for tool in /usr/sbin/dmsetup /usr/sbin/findfs; do
  for file in "$tool" $(ldd "$tool" | grep -o '/[^ ]*'); do install -D "$file" ".$file"; done
done
# Numbered, because they must be loaded in this order.
modprobe --set-version "$kernel" --show-depends --all virtio_scsi sd_mod dm-verity overlay |
  awk '$1 == "insmod" && !seen[$2]++ { print 100 + NR, $2 }' |
  while read -r number module; do busybox xzcat "$module" >"modules/$number.ko"; done
find . | busybox cpio -o -H newc >/tmp/efi/syslinux/initramfs 2>/dev/null

cp "/boot/vmlinuz-$kernel" /tmp/efi/syslinux/vmlinuz.A
grub-mkimage --format=x86_64-efi --prefix=/efi/boot --output=/tmp/efi/efi/boot/bootx64.efi part_gpt fat normal linux

# COS may have no libstdc++, and only apt needs it here.
rm -r /usr/lib/*/libstdc++.so.* /boot/*-amd64 /tmp/initramfs /tmp/*.sh
ldconfig
