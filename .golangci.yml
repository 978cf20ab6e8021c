version: "2"
linters:
  default: standard
  enable: [depguard, errorlint, forbidigo, gocritic, misspell, nolintlint, revive, unconvert, unparam, usetesting]
  settings:
    errcheck:
      check-type-assertions: true
    staticcheck:
      dot-import-whitelist: [github.com/mmcloughlin/avo/build, github.com/mmcloughlin/avo/operand, github.com/mmcloughlin/avo/reg]
    revive:
      rules: [{name: exported}, {name: package-comments}, {name: unused-parameter}, {name: error-strings}, {name: unreachable-code}]
    depguard:
      # Imports point down the table in docs/architecture.md.
      rules:
        only-cli-has-the-command-line:
          files: ["**/internal/**", "!**/internal/cli/**", "!**/internal/crossing/*_test.go"]
          deny: [{pkg: github.com/spf13}, {pkg: github.com/schollz}, {pkg: tensorcp/internal/cli}]
        job:
          files: ["**/internal/job/**", "!$test"]
          deny: [{pkg: tensorcp/internal/sweep}]
        chart:
          files: ["**/internal/report/chart/**", "!$test"]
          deny: [{pkg: tensorcp/internal/model}, {pkg: tensorcp/internal/algo}]
        report:
          files: ["**/internal/report/**", "!$test"]
          deny: [&job {pkg: tensorcp/internal/job}]
        algo:
          files: ["**/internal/algo/**", "!$test"]
          deny:
            - *job
            - &report {pkg: tensorcp/internal/report}
            - &io {pkg: tensorcp/internal/io}
            - &cluster {pkg: tensorcp/internal/cluster}
            - &synth {pkg: tensorcp/internal/synth}
        synth:
          files: ["**/internal/synth/**", "!$test"]
          deny: [*job, *report, &algo {pkg: tensorcp/internal/algo}, *io]
        io:
          files: ["**/internal/io/**", "!$test"]
          deny: [*job, *report, *algo, *synth, &sample {pkg: tensorcp/internal/sample}]
        dataset:
          files: ["**/internal/dataset/**", "**/internal/prepare/**", "!$test"]
          deny: [{pkg: tensorcp/internal/sweep}, *job, *report, *algo, *synth, *sample]
        only-cli-sweep-and-job-use-dataset:
          files: ["**/internal/**", "!**/internal/cli/**", "!**/internal/sweep/**", "!**/internal/job/**", "!$test"]
          deny: [{pkg: tensorcp/internal/dataset}]
        only-dataset-and-above-use-prepare:
          files: ["**/internal/**", "!**/internal/cli/**", "!**/internal/job/**", "!**/internal/dataset/**", "!$test"]
          deny: [{pkg: tensorcp/internal/prepare}]
        sample:
          files: ["**/internal/sample/**", "!$test"]
          deny: [*job, *report, *algo, *synth, *io]
        model:
          files: ["**/internal/model/**", "!$test"]
          deny: [*job, *report, *algo, *synth, *io, *sample]
        tensor:
          files: ["**/internal/tensor/**", "!$test"]
          deny: [*job, *report, *algo, *synth, *io, *sample, &model {pkg: tensorcp/internal/model}]
        cluster:
          files: ["**/internal/cluster/**", "!$test"]
          deny: [*job, *report, *algo, *synth, *io, *sample, *model, &tensor {pkg: tensorcp/internal/tensor}]
        linalg:
          files: ["**/internal/linalg/**", "!$test"]
          deny: [*job, *report, *algo, *synth, *io, *sample, *model, *tensor, *cluster]
        base:
          files: ["**/internal/par/**", "**/internal/rng/**", "**/internal/mem/**", "**/internal/setting/**",
            "**/internal/cgroup/cgroup.go"]
          deny: [{pkg: tensorcp/}]

        # Within algo, io and tensor.
        solvers-and-starts-do-not-plan:
          files: ["**/internal/algo/cp/**", "**/internal/algo/tucker/**", "**/internal/algo/initial/**", "!$test"]
          deny: [&schedule {pkg: tensorcp/internal/algo/schedule}]
        plans-and-judges-do-not-solve:
          files: ["**/internal/algo/schedule/**", "**/internal/algo/converge/**", "**/internal/algo/evaluate/**",
            "**/internal/algo/constraint/**", "!$test"]
          deny:
            - &cp {pkg: tensorcp/internal/algo/cp}
            - &tucker {pkg: tensorcp/internal/algo/tucker}
            - &initial {pkg: tensorcp/internal/algo/initial}
            - *sample
        a-loss-sees-only-numbers:
          files: ["**/internal/algo/loss/**", "!$test"]
          list-mode: lax
          allow: [tensorcp/internal/setting]
          deny: [{pkg: tensorcp/}]
        plans-see-only-numbers:
          files: ["**/internal/algo/schedule/**", "**/internal/algo/converge/**", "!$test"]
          deny: [*model, *tensor]
        bytes-know-no-tensor:
          files: ["**/internal/io/stream/**", "**/internal/io/save/**", "**/internal/io/spill/**", "**/internal/io/label/**",
            "**/internal/io/calendar/**", "!$test"]
          deny: [*model, *tensor, *cluster, &linalg {pkg: tensorcp/internal/linalg}]
        only-results-know-models:
          files: ["**/internal/io/format/**", "**/internal/io/tcx/**", "**/internal/io/table/**", "**/internal/io/npy/**", "**/internal/io/lex/**",
            "**/internal/io/mat/**", "!$test"]
          deny: [*model, &distributed {pkg: tensorcp/internal/tensor/distributed}]
        only-distributed-knows-processes:
          files: ["**/internal/tensor/*.go", "**/internal/tensor/csf/**", "**/internal/tensor/compact/**", "**/internal/tensor/dense/**",
            "**/internal/tensor/coo/**", "**/internal/tensor/scan/**", "!$test"]
          deny: [*cluster, *distributed]
        forms-stand-apart:
          files: ["**/internal/tensor/csf/**", "**/internal/tensor/compact/**", "**/internal/tensor/dense/**",
            "**/internal/tensor/coo/**", "**/internal/tensor/scan/**", "!$test"]
          deny: [&csf {pkg: tensorcp/internal/tensor/csf}, &dense {pkg: tensorcp/internal/tensor/dense}, {pkg: tensorcp/internal/tensor/compact}]
formatters:
  enable: [gofmt]
issues:
  max-issues-per-linter: 0
  max-same-issues: 0
