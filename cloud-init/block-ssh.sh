#!/bin/sh
# Follows close-port.sh, before the agent runs. The agent has the last word, and lifts the rule unless `ssh: block` is set.

# A VM that has only IPv6 has its metadata server at the second address.
attribute() {
  for host in "${GCE_METADATA_HOST:-metadata.google.internal}" '[fd20:ce::254]'; do
    curl --silent --globoff --max-time 3 --retry 2 --noproxy '*' --header 'Metadata-Flavor: Google' \
      --write-out '\n%{http_code}\n' "http://$host/computeMetadata/v1/$1/attributes/bootgate-config" && return
    [ -z "${GCE_METADATA_HOST:-}" ] || break
  done
  return 1
}
status() { printf '%s\n' "$reply" | tail -n 1; }

# What cannot be read, or only in part, may say so too.
metadata_may_say_block() {
  reply=$(attribute instance) || return 0
  if [ "$(status)" = 404 ]; then reply=$(attribute project) || return 0; fi
  case $(status) in
    200) printf '%s\n' "$reply" | grep -Eq "^ssh: +[\"']?block[\"']?([[:space:]]+(#.*)?)?\$" ;;
    404) false ;;
    *) true ;;
  esac
}

if { [ -e /var/lib/bootgate/ssh-blocked ] || metadata_may_say_block; } && ! close_port_22; then
  echo 'bootgate: Port 22 could not be closed, so sshd is off until the next boot. Check that iptables works.' >&2
  for unit in sshd.socket sshd.service; do
    systemctl mask --runtime "$unit"
    systemctl stop --no-block "$unit"
  done
fi
