#!/bin/sh
# Closes port 22 before the agent runs, with the rule that the agent then takes for its own.
rule='INPUT -p tcp --dport 22 -m comment --comment bootgate-ssh -j DROP'

for tool in iptables ip6tables; do
  # shellcheck disable=SC2086 # The rule is several words.
  "$tool" -w 5 -I $rule || echo "bootgate: $tool could not close port 22" >&2
done
