#!/bin/sh
set -eu
mount -o remount,bind,noexec /run
mount -o remount,bind,noexec /tmp

# The network namespace outlives a reboot, so what the last boot left in it goes first.
ip link delete docker0 2>/dev/null || true
for tool in iptables ip6tables; do
  "$tool-restore" <<RULES
*nat
COMMIT
*filter
:INPUT DROP
:FORWARD DROP
:OUTPUT ACCEPT
-A INPUT -m conntrack --ctstate ESTABLISHED,RELATED -j ACCEPT
-A INPUT -i lo -j ACCEPT
-A INPUT -p tcp --dport 22 -j ACCEPT
COMMIT
RULES
done
