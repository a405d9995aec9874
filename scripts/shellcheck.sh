#!/bin/sh
# Checks every shell script of the project.
set -eu
cd "$(dirname "$0")/.."

if ! command -v shellcheck >/dev/null; then
  echo 'shellcheck is missing. Install it with your package manager, or as root: sh scripts/setup.sh --host' >&2
  exit 1
fi
git ls-files -z --cached --others --exclude-standard '*.sh' .ci/run | xargs -0 shellcheck
