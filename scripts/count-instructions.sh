#!/usr/bin/env bash
# Prints how many arm64 instructions each kernel takes for a row at rank 50, as qemu-user counts them.
set -euo pipefail
cd "$(dirname "$0")/.."
binary=$(mktemp)
trap 'rm -f "$binary"' EXIT
GOARCH=arm64 go test -c -o "$binary" ./internal/linalg/kernel

# With one instruction to a block, the trace has a line for each, which ends in the name of its function.
count() {
    qemu-aarch64 -singlestep -d exec,nochain -D /dev/fd/3 "$binary" -test.run '^$' -test.benchtime 1x \
        -test.bench "ThousandRows/^$1\$/^$2\$" 3>&1 >/dev/null | grep -c 'linalg/kernel\.'
}

echo "kernel neon go"
for kernel in Gather GatherSingle Combine CombineSingle Scatter ScatterSingle Multiply; do
    echo "$kernel $(($(count neon $kernel) / 1000)) $(($(count go $kernel) / 1000))"
done
