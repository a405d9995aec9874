#!/bin/sh
# Adds the rule that the agent then takes for its own. Fails unless port 22 is closed for each IP version in use.
close_port_22() {
  set -- INPUT -p tcp --dport 22 -m comment --comment bootgate-ssh -j DROP
  closed=true
  for tool in iptables ip6tables; do
    [ "$tool" = iptables ] || [ -e /proc/net/if_inet6 ] || continue
    "$tool" -w 30 -C "$@" 2>/dev/null || "$tool" -w 30 -I "$@" || closed=false
  done
  "$closed"
}
