#!/usr/bin/env bash
# Prints the licences and notices of Go and of every module that is linked into tensorcp, for the packages.
set -euo pipefail
cd "$(dirname "$0")/.."

echo "tensorcp contains the following software, each under its own licence."
{
    echo "Go $(go env GOROOT)"
    for os in linux darwin; do
        GOOS=$os go list -deps -f '{{with .Module}}{{if not .Main}}{{.Path}} {{.Dir}}{{end}}{{end}}' ./cmd/tensorcp
    done
} | LC_ALL=C sort -u | while read -r module folder; do
    [ -n "$module" ] || continue
    files=$(find "$folder/" -maxdepth 3 -type f -not -path '*/testdata/*' -not -path "$folder/src/*" -not -name '*.go' \
        \( -iname '*licen[sc]e*' -o -iname 'copying*' -o -iname 'notice*' -o -name PATENTS \) | LC_ALL=C sort)
    if [ -z "$files" ]; then
        echo "$module has no licence file" >&2
        exit 1
    fi
    while read -r file; do
        printf '\n===== %s: %s =====\n\n' "$module" "${file#"$folder"/}"
        cat "$file"
    done <<<"$files"
done
