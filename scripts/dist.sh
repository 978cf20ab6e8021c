#!/usr/bin/env bash
# Builds the release archives and Debian packages in dist/. Run it through "make dist".
set -euo pipefail
cd "$(dirname "$0")/.."
nfpm=github.com/goreleaser/nfpm/v2/cmd/nfpm@v2.48.0

rm -rf dist
share=dist/stage/share
mkdir -p "$share"
go run ./scripts/manual "$share"
gzip -9n "$share"/man/*.1
scripts/notices.sh >"$share/THIRD-PARTY-NOTICES"
mkdir "$share/scripts"
cp scripts/slurm-*.sh scripts/batch.sh scripts/gather.sh "$share/scripts"
VERSION=$(cat "$share/version")
export VERSION

for platform in linux/amd64 linux/arm64 darwin/amd64 darwin/arm64; do
    os=${platform%/*}
    export ARCH=${platform#*/}
    name=tensorcp_${VERSION}_${os}_$ARCH
    mkdir "dist/stage/$name"
    CGO_ENABLED=0 GOOS=$os GOARCH=$ARCH sh -c "${BUILD:?run make dist} -o dist/stage/tensorcp ./cmd/tensorcp"
    cp -R dist/stage/tensorcp "$share"/{man,completions,scripts,THIRD-PARTY-NOTICES} README.md LICENSE docs configs examples "dist/stage/$name"
    tar -C dist/stage -czf "dist/$name.tar.gz" "$name"
    if [ "$os" = linux ]; then
        go run "$nfpm" package --config scripts/nfpm.yaml --packager deb --target dist
    fi
done
rm -r dist/stage
cd dist
sha256sum -- *.tar.gz *.deb >SHA256SUMS
