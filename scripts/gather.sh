#!/usr/bin/env bash
# Prints one CSV row for each result in or under the folders, or under this one.
#
#   scripts/gather.sh [DIR...] >runs.csv
set -euo pipefail
exec "${TENSORCP:-tensorcp}" gather -- "${@:-.}"
