#!/bin/sh
# Starts the release on the sealed partition. Nothing that an earlier boot left in /var has a say in what runs.
set -eu

home=/var/lib/google/bootgate

if [ -L "$home" ] || [ ! -d "$home" ]; then rm -f "$home"; fi
mkdir -p "$home"
mount -t tmpfs -o size=1m,mode=755 tmpfs "$home"

# Not a copy, so dm-verity checks every read. The partition may be mounted noexec, but each mount has its own flags.
mkdir "$home/sealed"
mount --bind /usr/share/oem/bootgate/release "$home/sealed"
mount -o remount,bind,ro,exec,nosuid,nodev "$home/sealed"

exec "$home/sealed/libexec/activate.sh"
