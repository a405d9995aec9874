#!/bin/sh
# Reads a script a line from the virtio port, and answers with its status, output and errors. All text is in base64.
export HOME=/root PATH="$PATH:/var/lib/google/bootgate/current/bin"
set -- /dev/vport*
exec <>"$1" >&0
echo ready
while read -r script; do
  sh -c "$(echo "$script" | base64 -d)" </dev/null >/run/test-shell.out 2>/run/test-shell.err
  echo "$? $(base64 -w0 /run/test-shell.out) $(base64 -w0 /run/test-shell.err)"
done
