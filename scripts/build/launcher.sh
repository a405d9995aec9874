#!/bin/sh
# Runs the agent on the Node.js, loader and libraries that came with it. With exec, the agent keeps this process id.
# The library path is an argument, not a variable, so the agent's children use the host's libraries.
self=$(readlink -f "$0")
release=${self%/bin/*}
# Each could load foreign code into the gate.
unset NODE_OPTIONS NODE_PATH NODE_COMPILE_CACHE
exec "$release/lib/ld.so" --inhibit-cache --library-path "$release/lib" "$release/libexec/node" \
  V8_OPTIONS -- "$release/libexec/agent/bootgate.cjs" "$@"
