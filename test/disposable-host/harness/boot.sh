#!/bin/sh
# Usage: boot.sh FOLDER ROOTFS [NSPAWN_ARGUMENT]..., in a mount namespace of its own, where its mounts end with it.
# Lays out the file systems of COS and boots them. FOLDER/disk is what outlives a reboot.
set -eu
folder=$1
rootfs=$2
shift 2
cd "$folder"

# overlay PATH UPPER FLAGS: makes PATH writable, with its changes kept in UPPER.
overlay() {
  mkdir -p "$2/upper" "$2/work" "layer$1"
  mount -t overlay overlay -o "$3,lowerdir=layer$1:$rootfs$1,upperdir=$2/upper,workdir=$2/work" "root$1"
}
executable() {
  mkdir -p "root$1"
  mount --bind "$2" "root$1"
  mount -o remount,bind,exec "root$1"
}

mkdir -p root memory disk/docker disk/containerd layer/mnt/disks layer/usr/share/oem layer/var/lib/google layer/var/lib/toolbox
mount -t tmpfs -o size=1m tmpfs memory
mount -t overlay overlay -o "ro,lowerdir=layer:$rootfs" root
overlay /etc memory/etc exec
overlay /var disk/var noexec
overlay /home disk/home noexec
executable /var/lib/google root/var/lib/google
executable /var/lib/toolbox root/var/lib/toolbox
executable /var/lib/docker disk/docker
executable /var/lib/containerd disk/containerd
mount -t tmpfs -o noexec,mode=755 tmpfs root/mnt/disks
mount -t tmpfs -o size=1m,mode=755 tmpfs root/var/lib/cloud
mkdir root/var/lib/cloud/seed
cp -R seed root/var/lib/cloud/seed/nocloud

cgroup=/sys/fs/cgroup/$(basename "$folder")/boot-$$
mkdir "$cgroup"
echo $$ >"$cgroup/cgroup.procs"

# Without API_VFS_WRITABLE, dockerd cannot turn forwarding on.
export SYSTEMD_NSPAWN_UNIFIED_HIERARCHY=1 SYSTEMD_SECCOMP=0 SYSTEMD_NSPAWN_API_VFS_WRITABLE=network SYSTEMD_NSPAWN_LOCK=0
# nspawn keeps a folder for each machine under /run/systemd, and leaves it behind when it is killed.
mkdir -p /run/systemd
mount -t tmpfs tmpfs /run/systemd
exec systemd-nspawn --quiet --directory root --machine vm --boot --register=no --keep-unit --capability=all \
  --console=read-only --resolv-conf=off --timezone=off --link-journal=no --network-namespace-path=/proc/$$/ns/net "$@"
