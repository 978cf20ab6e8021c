#!/usr/bin/env bash
# Prints how many arm64 instructions the main kernels take for one factor row at rank 50, as qemu-user counts them.
set -euo pipefail
cd "$(dirname "$0")/.."
binary=$(mktemp)
trap 'rm -f "$binary"' EXIT
GOARCH=arm64 go test -c -o "$binary" ./internal/linalg/kernel

# Only the kernels are traced, since tracing the Go runtime too would take minutes.
ranges=$(go tool nm -size "$binary" | awk '$3 ~ /^[Tt]$/ && $4 ~ /linalg\/kernel\./ { printf "%s0x%s+%s", comma, $1, $2; comma = "," }')

# count SET KERNEL prints the instructions that a kernel of the set (neon or go) takes for a thousand rows.
# Under -singlestep the trace has one line for each instruction, which ends in the name of its function.
count() {
    qemu-aarch64 -singlestep -d exec,nochain -dfilter "$ranges" -D /dev/fd/3 "$binary" -test.run '^$' -test.benchtime 1x \
        -test.bench "ThousandRows/^$1\$/^$2\$" 3>&1 >/dev/null | grep -c 'linalg/kernel\.'
}

echo "kernel neon go"
for kernel in Gather GatherSingle Combine CombineSingle Scatter ScatterSingle; do
    echo "$kernel $(($(count neon $kernel) / 1000)) $(($(count go $kernel) / 1000))"
done
