#!/bin/sh
# Runs the container that holds this boot's admission, for bootgate-workload.service.
# It works without the agent, so a crashed container restarts even while the agent is down.
set -u

ADMISSION=/run/bootgate/admission
EXITS=/run/bootgate/exits
STARTED=/run/bootgate-workload/container
RESTART=1
GIVE_UP=78

# Sets $state and $code once the container has stopped. Attaching also ends when dockerd restarts.
wait_for_exit() {
  while :; do
    if found=$(docker container inspect --format '{{.State.Status}} {{.State.ExitCode}}' "$container" 2>&1); then
      state=${found% *}
      code=${found#* }
      case $state in
        running | paused) docker attach --no-stdin --sig-proxy=false "$container" || sleep 1 ;;
        *) return ;;
      esac
    else
      case $found in
        *'No such container'*) exit "$GIVE_UP" ;;
        *) sleep 1 ;;
      esac
    fi
  done
}

count_exit() {
  counted='' exits=0
  if [ -f "$EXITS" ]; then read -r counted exits _ <"$EXITS"; fi
  if [ "$counted" != "$container" ]; then exits=0; fi
  echo "$container $((exits + 1)) $code" >"$EXITS.draft" && mv "$EXITS.draft" "$EXITS"
  echo "The container exited with status $code. exitCode=$code restarts=$exits"
}

run() {
  if ! read -r container restart <"$ADMISSION"; then
    echo 'No container is admitted in this boot. See: systemctl status bootgate'
    exit "$GIVE_UP"
  fi
  echo "$container" >"$STARTED" || exit "$RESTART"
  docker start --attach "$container"
  wait_for_exit
  rm -f "$STARTED"
  # It never ran, so this is no exit of its own.
  if [ "$state $code" = 'created 0' ]; then exit "$RESTART"; fi
  count_exit
  case "$restart $code" in
    'on-failure 0' | 'never 0') exit 0 ;;
    never*) exit "$GIVE_UP" ;;
    *) exit "$RESTART" ;;
  esac
}

# By the id that was started: during a swap the admission already names the next container.
stop() {
  if [ -f "$STARTED" ]; then exec docker stop "$(cat "$STARTED")" >/dev/null; fi
}

case ${1:-} in
  run) run ;;
  stop) stop ;;
  *)
    echo 'usage: workload.sh run|stop' >&2
    exit 2
    ;;
esac
