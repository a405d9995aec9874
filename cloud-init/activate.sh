#!/bin/sh
# Makes the release that holds this script the current one, and starts it. /etc is lost at reboot, so run it at each boot.
set -eu
umask 022

release=$(dirname "$(dirname "$(readlink -f "$0")")")
home=/var/lib/google/bootgate
units=/etc/systemd/system

mkdir -p "$home"
# The units are there already only if a release was activated in this boot.
replaced=''
if [ -e "$units/bootgate.service" ]; then replaced=$(readlink "$home/current" || echo unknown); fi
ln -sfn "$release" "$home/current.new"
mv -T "$home/current.new" "$home/current"

# Units and their drop-in folders. Scripts stay in the release.
find "$release/systemd" -mindepth 1 -maxdepth 1 ! -name '*.sh' ! -name '*.conf' -exec cp -R -t "$units" {} +

# Without that binary, a Type=notify unit would never become ready.
if ! command -v systemd-notify >/dev/null; then
  mkdir -p "$units/bootgate.service.d"
  cp "$release/systemd/no-notify.conf" "$units/bootgate.service.d/"
fi

mkdir -p /etc/profile.d
echo "export PATH=\"\$PATH:$home/current/bin\"" >/etc/profile.d/bootgate.sh

if [ -z "$replaced" ]; then
  # A reload would hold the container back. systemd finds new units by itself once their folder has a time that it has
  # not seen, and the file system's own clock ticks too slowly to promise that.
  touch -d '1 second ago' "$units"
else
  systemctl daemon-reload
  # They load their code as they need it, and the installer deletes the release that they came from. Containers go on.
  [ "$replaced" = "$release" ] || systemctl try-restart --no-block bootgate.service bootgate-guard.service
fi
systemctl start --no-block bootgate.service
