#!/bin/sh
# Follows close-port.sh. Both are written into the seed, so closing the port depends on no other file.
if ! close_port_22; then
  echo 'bootgate: Port 22 could not be closed, so the VM powers off. Does iptables work in the base image?' >/dev/console
  # Forced, so that nothing else starts meanwhile.
  poweroff -f
fi
