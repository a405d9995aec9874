#!/bin/sh
# Closes port 22 before the agent runs. The agent has the last word, and lifts the rule unless `ssh: block` is set.

attribute() {
  curl --silent --max-time 3 --noproxy '*' --header 'Metadata-Flavor: Google' --write-out '\n%{http_code}' \
    "http://${GCE_METADATA_HOST:-metadata.google.internal}/computeMetadata/v1/$1/attributes/bootgate-config"
}

metadata_says_block() {
  reply=$(attribute instance)
  if [ "$(printf '%s\n' "$reply" | tail -n 1)" = 404 ]; then reply=$(attribute project); fi
  printf '%s\n' "$reply" | grep -Eq "^ssh: +[\"']?block[\"']?([[:space:]]+(#.*)?)?\$"
}

if [ -e /var/lib/bootgate/ssh-blocked ] || metadata_says_block; then
  set -- INPUT -p tcp --dport 22 -m comment --comment bootgate-ssh -j DROP
  for tool in iptables ip6tables; do
    "$tool" -w 5 -C "$@" 2>/dev/null || "$tool" -w 5 -I "$@" || echo "bootgate: $tool could not close port 22" >&2
  done
fi
