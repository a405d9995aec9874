#!/bin/sh
# Installs Docker Compose, which test/shared/compose.test.ts holds `migrate` against. Debian 12 has only version 1, which
# reads files differently, so it comes from conda-forge. Without micromamba, those tests are skipped with a warning.
set -eu

folder=/var/cache/bootgate/compose
if [ ! -x "$folder/bin/docker-compose" ] && command -v micromamba >/dev/null; then
  micromamba create --yes --quiet --prefix "$folder" --channel conda-forge docker-compose
fi
