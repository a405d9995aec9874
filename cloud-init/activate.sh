#!/bin/sh
# Makes the release that holds this script the current one, and starts it. /etc is lost at reboot, so run it at each boot.
set -eu
umask 022

release=$(dirname "$(dirname "$(readlink -f "$0")")")
home=/var/lib/google/bootgate
units=/etc/systemd/system

mkdir -p "$home"
ln -sfn "$release" "$home/current.new"
mv -T "$home/current.new" "$home/current"

for unit in "$release"/systemd/*.service "$release"/systemd/*.socket; do
  if [ -f "$unit" ]; then cp "$unit" "$units/"; fi
done

# Without that binary, a Type=notify unit would never become ready.
if ! command -v systemd-notify >/dev/null; then
  mkdir -p "$units/bootgate.service.d"
  cp "$release/systemd/no-notify.conf" "$units/bootgate.service.d/"
fi

mkdir -p /etc/profile.d
echo "export PATH=\"\$PATH:$home/current/bin\"" >/etc/profile.d/bootgate.sh

systemctl daemon-reload
systemctl start --no-block bootgate.service
