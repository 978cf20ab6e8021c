#!/usr/bin/env bash
# Prints one CSV row for each result in or under the given folders, or by default the current folder.
#
#   scripts/gather.sh [DIR...] >runs.csv
set -euo pipefail
exec "${TENSORCP:-tensorcp}" gather -- "${@:-.}"
