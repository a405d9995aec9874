#!/bin/sh
# Runs the container that holds this boot's admission, for bootgate-workload.service.
# It works without the agent, so a crashed container restarts even while the agent is down.
set -u

ADMISSION=/run/bootgate/admission
EXITS=/run/bootgate/exits
RESTART=1
GIVE_UP=78

# In the background, because the shell acts on a signal only while it waits.
attached() {
  docker "$@" "$container" &
  attachment=$!
  wait "$attachment"
}

# Repeats until the attachment ends, in case the start was still on its way.
# shellcheck disable=SC2317 # The trap calls it.
stop() {
  while docker stop "$container" >/dev/null && kill -0 "$attachment" 2>/dev/null; do :; done
  exit 0
}

# Sets $state and $code once the container has stopped. Attaching also ends when dockerd restarts.
wait_for_exit() {
  while :; do
    if found=$(docker container inspect --format '{{.State.Status}} {{.State.ExitCode}}' "$container" 2>&1); then
      state=${found% *}
      code=${found#* }
      case $state in
        running | paused) attached attach --no-stdin --sig-proxy=false || sleep 1 ;;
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

if ! read -r container restart <"$ADMISSION"; then
  echo 'No container is admitted in this boot. See: systemctl status bootgate'
  exit "$GIVE_UP"
fi
if [ -z "$container" ]; then
  echo 'The container is being replaced, and the agent starts the new one. See: systemctl status bootgate'
  exit "$GIVE_UP"
fi
attachment=''
trap stop TERM
attached start --attach
wait_for_exit
# It never ran, so this is no exit of its own.
if [ "$state $code" = 'created 0' ]; then exit "$RESTART"; fi
count_exit
case "$restart $code" in
  'on-failure 0' | 'never 0') exit 0 ;;
  never*) exit "$GIVE_UP" ;;
  *) exit "$RESTART" ;;
esac
