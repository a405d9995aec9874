#!/bin/bash
# Runs on the builder VM, in the build context, before the seal: fills the OEM partition and the kernel line.
set -euo pipefail
umask 022
# shellcheck source=images/builder/grub.sh
. ./grub.sh

oem=/usr/share/oem
home=$oem/bootgate

sha256sum --check --quiet release.sha256 || fail 'The release has changed since "bootgate image prepare".'
[[ ! -e $home ]] || fail 'The base image is already baked. Start from a stock one.'

mount -o remount,rw,exec "$oem"
cp -R oem/. "$oem/"
mkdir "$home/release"
tar -xzf release.tar.gz -C "$home/release" --strip-components=1 --no-same-owner
chmod -R u=rwX,go=rX "$home"

# The release may be of another version than the bootgate that prepared this context.
"$home/release/bin/bootgate" image check "$home/sealed.yaml" ||
  fail "The release does not run on this $(uname -m) builder, or refuses the sealed file."

sync
mount -o remount,ro "$oem"
edit_grub add_arguments kernel-arguments
