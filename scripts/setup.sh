#!/bin/sh
# Installs what is missing: the npm packages (Node.js 24 among them), with --host the disposable host's tools, and with
# --vm the real VM's as well.
set -eu
cd "$(dirname "$0")/.."

if [ ! -x node_modules/.bin/node ] || ! npm ls --include=dev >/dev/null 2>&1; then
  echo '==> Installing the npm packages and Node.js 24' >&2
  # The engine warnings are about the machine's Node.js, which the scripts do not use.
  npm ci --include=dev --no-audit --no-fund --loglevel=error >&2
fi

packages='busybox-static curl debian-archive-keyring docker-registry gnupg iproute2 mmdebstrap qemu-user shellcheck
  systemd-container time'
case ${1:-} in
  --host) ;;
  --vm) packages="$packages cryptsetup-bin dosfstools e2fsprogs fdisk mtools ovmf qemu-system-x86" ;;
  *) exit 0 ;;
esac
[ "$(id -u)" = 0 ] && [ -e /etc/debian_version ] || exit 0

node_modules/.bin/node scripts/fetch-runtime.ts

missing=
for package in $packages; do
  [ "$(dpkg-query --show --showformat '${db:Status-Status}' "$package" 2>/dev/null)" = installed ] ||
    missing="$missing $package"
done
[ -n "$missing" ] || exit 0

echo "==> Installing Debian packages:$missing" >&2
apt-get update -qq >&2
# shellcheck disable=SC2086 # One word for each package.
DEBIAN_FRONTEND=noninteractive apt-get install -y -q --no-install-recommends $missing >&2

# Debian starts a registry on every interface when it installs the package. The tests run their own.
case $missing in
  *docker-registry*) [ ! -d /run/systemd/system ] || systemctl disable --now docker-registry.service ;;
esac
