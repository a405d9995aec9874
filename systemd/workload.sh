#!/bin/sh
# Runs one container that holds an admission of this boot. Usage: workload.sh [NAME [incoming]]
# It works without the agent, so a crashed container restarts even while the agent is down.
set -u

NAME=${1:-main}
SERVING=/run/bootgate/admission
ADMISSION=/run/bootgate/${2:-admission}
RESTART=1
GIVE_UP=78
# As in Docker, the pause doubles up to a minute, and starts afresh after a run of ten seconds.
FIRST_PAUSE=2
LONGEST_PAUSE=60
STEADY_RUN=10

# In the background, because the shell acts on a signal only while it waits.
attached() {
  docker "$@" "$container" &
  attachment=$!
  wait "$attachment"
}

# Repeats until the attachment ends, in case the start was still on its way.
# shellcheck disable=SC2317 # The trap calls it.
stop() {
  # After an overlap, the container runs on under its lasting unit.
  if [ "$ADMISSION" != "$SERVING" ] && grep -qsF "$container" "$SERVING"; then exit 0; fi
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

uptime_seconds() {
  read -r seconds _ </proc/uptime
  echo "${seconds%.*}"
}

# Docker's times leave a slow start out, but after a start that failed they are those of an earlier run.
ran_steadily() {
  [ $(($(uptime_seconds) - asked_at)) -ge "$STEADY_RUN" ] &&
    times=$(docker container inspect --format '{{.State.StartedAt}} {{.State.FinishedAt}}' "$container") &&
    began=$(date -d "${times% *}" +%s) && ended=$(date -d "${times#* }" +%s) &&
    [ $((ended - began)) -ge "$STEADY_RUN" ]
}

# The unit's RestartSec is the first pause, and the rest is taken here: systemd's own back-off never starts afresh.
back_off() {
  [ "$pause" -gt "$FIRST_PAUSE" ] || return 0
  echo "It keeps exiting soon after its start, so the next start is in $pause s. pauseSeconds=$pause"
  attachment=''
  sleep $((pause - FIRST_PAUSE)) &
  wait $!
}

count_exit() {
  counted='' exits=0 pause=''
  if [ -f "$EXITS" ]; then read -r counted exits _ pause <"$EXITS"; fi
  if [ "$counted" != "$container" ]; then exits=0 pause=''; fi
  if [ -z "$pause" ] || ran_steadily; then pause=$FIRST_PAUSE; else pause=$((pause * 2)); fi
  if [ "$pause" -gt "$LONGEST_PAUSE" ]; then pause=$LONGEST_PAUSE; fi
  echo "$container $((exits + 1)) $code $pause" >"$EXITS.draft" && mv "$EXITS.draft" "$EXITS"
  echo "The container exited with status $code. exitCode=$code restarts=$exits"
}

# Sets $container and $restart. The first line is the main container's, and the second is for the agent.
read_admission() {
  read -r container restart || return
  [ "$NAME" != main ] || return 0
  read -r _
  while read -r listed container restart; do
    [ "$listed" != "$NAME" ] || return 0
  done
}

if ! read_admission <"$ADMISSION"; then
  echo 'No container is admitted in this boot. See: systemctl status bootgate'
  exit "$GIVE_UP"
fi
if [ -z "$container" ]; then
  echo 'This container is being replaced, waits for another, or is not admitted. See: systemctl status bootgate'
  exit "$GIVE_UP"
fi
EXITS=/run/bootgate/exits-$container
if [ "$NAME $ADMISSION" = "main $SERVING" ]; then EXITS=/run/bootgate/exits; fi
attachment=''
trap stop TERM
asked_at=$(uptime_seconds)
attached start --attach
wait_for_exit
# It never ran, so this is no exit of its own.
if [ "$state $code" = 'created 0' ]; then exit "$RESTART"; fi
count_exit
case "$restart $code" in
  'on-failure 0' | 'never 0') exit 0 ;;
  never*) exit "$GIVE_UP" ;;
esac
back_off
exit "$RESTART"
