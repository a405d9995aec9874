#!/bin/sh
# Usage: keeper.sh FOLDER, in new network and mount namespaces, which it holds until its standard input closes.
# That also happens when the test run is interrupted or killed, so nothing is ever left behind.
set -eu
folder=$1
cgroup=/sys/fs/cgroup/$(basename "$folder")

clean_up() {
  set +e
  if [ -d "$cgroup" ]; then
    echo 1 >"$cgroup/cgroup.kill"
    while grep -q 'populated 1' "$cgroup/cgroup.events"; do sleep 0.1; done
    find "$cgroup" -depth -type d -delete
  fi
  rm -rf --one-file-system "$folder"
}
trap clean_up EXIT
trap 'exit 1' HUP INT PIPE TERM

# runc needs cgroups that it can write.
[ "$(stat -f -c %T /sys/fs/cgroup)" = cgroup2fs ] || mount -t cgroup2 cgroup2 /sys/fs/cgroup
mkdir "$cgroup" "$cgroup/services"
ip link set lo up
echo ready
read -r _ || true
