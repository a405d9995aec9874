#!/bin/bash
# Runs on the builder VM after the seal. It must not touch the OEM partition, whose hash is fixed by now.
set -euo pipefail
# shellcheck source=images/builder/grub.sh
. ./grub.sh

edit_grub repair_sealed_lines
