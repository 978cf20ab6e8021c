# The Debian package. scripts/dist.sh stages the files and sets the variables.
name: tensorcp
version: ${VERSION}
arch: ${ARCH}
section: science
priority: optional
maintainer: The tensorcp authors
description: Fast CP and Tucker decomposition of large tensors
license: MIT
contents:
  - {src: dist/stage/tensorcp, dst: /usr/bin/tensorcp}
  - {src: dist/stage/share/man/*.gz, dst: /usr/share/man/man1/}
  - {src: dist/stage/share/completions/tensorcp.bash, dst: /usr/share/bash-completion/completions/tensorcp}
  - {src: dist/stage/share/completions/_tensorcp, dst: /usr/share/zsh/vendor-completions/_tensorcp}
  - {src: dist/stage/share/completions/tensorcp.fish, dst: /usr/share/fish/vendor_completions.d/tensorcp.fish}
  - {src: LICENSE, dst: /usr/share/doc/tensorcp/copyright}
  - {src: docs/*, dst: /usr/share/doc/tensorcp/}
  - {src: dist/stage/share/THIRD-PARTY-NOTICES, dst: /usr/share/doc/tensorcp/THIRD-PARTY-NOTICES}
  - {src: dist/stage/share/scripts/*, dst: /usr/share/doc/tensorcp/scripts/}
  - {src: configs/*, dst: /usr/share/doc/tensorcp/configs/}
