#!/usr/bin/env bash
# Decomposes many files one after another, each into OUT/<file name>.
#
#   scripts/batch.sh OUT TENSOR... [-- decompose flags]
#
# A file that fails does not stop the others. Run it again to finish what was cut short.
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
    *) exit "$status" ;; # wrong usage or a stop would be the same for every file
    esac
done
exit "$worst"
