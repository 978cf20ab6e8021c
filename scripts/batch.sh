#!/usr/bin/env bash
# Decomposes many files one after another, each into OUT/<file name>.
#
#   scripts/batch.sh OUT TENSOR... [-- decompose flags]
#
# A file that fails does not stop the others. Run the same command again to resume unfinished runs.
set -euo pipefail
out=${1:?usage: batch.sh OUT TENSOR... [-- decompose flags]}
shift
tensors=()
while [ $# -gt 0 ] && [ "$1" != -- ]; do
    tensors+=("$1")
    shift
done
[ $# -eq 0 ] || shift

worst=0
for tensor in "${tensors[@]}"; do
    status=0
    "${TENSORCP:-tensorcp}" decompose --resume --out "$out/${tensor##*/}" "$@" -- "$tensor" || status=$?
    case $status in
    0) ;;
    1) worst=1 ;;
    *) exit "$status" ;; # wrong usage would fail on every file, and a signal or --max-time ends the batch
    esac
done
exit "$worst"
