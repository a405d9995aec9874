#!/bin/sh
# Usage: build.sh PACKAGES FOLDER, in a mount namespace of its own, where its mounts end with it.
# Writes FOLDER/disk.raw with the partitions of COS that matter here, and FOLDER/root.verity. FOLDER/units is laid in too.
set -eu
umask 022
here=$(dirname "$(readlink -f "$0")")
packages=$1
cd "$2"

mkdir -p scratch
mount -t tmpfs tmpfs scratch
mkdir scratch/upper scratch/work scratch/root scratch/state
mount -t overlay overlay -o "lowerdir=$packages,upperdir=scratch/upper,workdir=scratch/work" scratch/root
root=$PWD/scratch/root
cp -R --no-preserve=mode "$here/root/." units/. "$root/"
cp "$here/finish.sh" "$here/init.sh" "$root/tmp/"
mount --bind /dev "$root/dev"
mount -t proc proc "$root/proc"
chroot "$root" sh /tmp/finish.sh
umount "$root/dev" "$root/proc"
mv "$root/tmp/efi" scratch/
mv "$root/var" "$root/home" scratch/state/
mkdir "$root/var" "$root/home"

# In MiB. The OEM partition has room for any file system that a build asks for, and for its hash tree.
truncate --size 4G disk.raw
sfdisk --quiet disk.raw <<TABLE
label: gpt
disk.raw12: start=1MiB, size=64MiB, name=EFI-SYSTEM, type=uefi
disk.raw3: start=65MiB, size=1024MiB, name=ROOT-A, uuid=$ROOT_UUID
disk.raw8: start=1089MiB, size=1024MiB, name=OEM, uuid=$OEM_UUID
disk.raw1: start=2113MiB, size=1900MiB, name=STATE
TABLE
place() { dd if="$1" of=disk.raw bs=1M seek="$2" conv=notrunc,sparse status=none && rm "$1"; }

mkfs.vfat -n EFI-SYSTEM -C part 65536 >/dev/null
mcopy -s -i part scratch/efi/* ::
place part 1

mkfs.ext4 -q -b 4096 -O ^has_journal -L ROOT-A -d "$root" part 1000M >/dev/null
veritysetup format part part --data-blocks=256000 --hash-offset=$((256000 * 4096)) --no-superblock --format=0 >root.verity
place part 65

mkfs.ext4 -q -b 4096 -i 65536 -O ^has_journal -L OEM part 16M >/dev/null
place part 1089

mkfs.ext4 -q -E lazy_itable_init=0 -L STATE -d scratch/state part 1900M >/dev/null
place part 2113
