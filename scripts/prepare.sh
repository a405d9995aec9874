#!/bin/sh
# npm's prepare step: makes the bundle that the package ships.
set -eu

# `npm install --global GIT_URL` prepares its clone with an inner `npm install` that inherits --global. That one
# installs no development dependencies, and links the package's final place to the clone, which is then deleted.
case ${npm_config_global:-}:$PWD in
  true:*/_cacache/tmp/git-clone*)
    [ -d node_modules ] || npm ci --global=false --prefix "$PWD" --include=dev --no-audit --no-fund
    place=${npm_config_global_prefix:?}/lib/node_modules/bootgate
    # The variable is set only under the inner npm, which still needs its link.
    if [ -z "${_PACOTE_NO_PREPARE_:-}" ] && [ -L "$place" ] && [ "$(cd "$place" && pwd -P)" = "$(pwd -P)" ]; then
      rm "$place"
      mkdir "$place"
    fi
    ;;
esac

node scripts/build.ts --bundle-only
