version: "2"
linters:
  default: standard
  enable: [depguard, errorlint, forbidigo, gocritic, misspell, nolintlint, revive, unconvert, unparam, usetesting]
  settings:
    staticcheck:
      dot-import-whitelist: [github.com/mmcloughlin/avo/build, github.com/mmcloughlin/avo/operand, github.com/mmcloughlin/avo/reg]
    revive:
      rules: [{name: exported}, {name: package-comments}, {name: unused-parameter}, {name: error-strings}, {name: unreachable-code}]
    depguard:
      # Imports point down: cli, report, algo, synth, io, sample, model, tensor, cluster, linalg, then the rest.
      rules:
        only-cli-has-the-command-line:
          files: ["**/internal/**", "!**/internal/cli/**"]
          deny: [{pkg: github.com/spf13}, {pkg: github.com/schollz}, {pkg: tensorcp/internal/cli}]
        algo:
          files: ["**/internal/algo/**", "!$test"]
          deny: [{pkg: tensorcp/internal/report}]
        synth:
          files: ["**/internal/synth/**", "!$test"]
          deny: [&report {pkg: tensorcp/internal/report}, &algo {pkg: tensorcp/internal/algo}]
        io:
          files: ["**/internal/io/**", "!$test"]
          deny: [*report, *algo, &synth {pkg: tensorcp/internal/synth}]
        sample:
          files: ["**/internal/sample/**", "!$test"]
          deny: [*report, *algo, *synth, &io {pkg: tensorcp/internal/io}]
        model:
          files: ["**/internal/model/**", "!$test"]
          deny: [*report, *algo, *synth, *io, &sample {pkg: tensorcp/internal/sample}]
        tensor:
          files: ["**/internal/tensor/**", "!$test"]
          deny: [*report, *algo, *synth, *io, *sample, &model {pkg: tensorcp/internal/model}]
        cluster:
          files: ["**/internal/cluster/**", "!$test"]
          deny: [*report, *algo, *synth, *io, *sample, *model, &tensor {pkg: tensorcp/internal/tensor}]
        linalg:
          files: ["**/internal/linalg/**", "!$test"]
          deny: [*report, *algo, *synth, *io, *sample, *model, *tensor, &cluster {pkg: tensorcp/internal/cluster}]
        base:
          files: ["**/internal/par/**", "**/internal/rng/**", "**/internal/mem/**"]
          deny: [{pkg: tensorcp/}]
formatters:
  enable: [gofmt]
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
