COMMIT  := $(shell git rev-parse --short=12 HEAD 2>/dev/null)
BUILD   := go build -trimpath -ldflags "-s -w -X tensorcp/internal/cli.commit=$(COMMIT)"
MPICC   ?= mpicc
LINTER  := github.com/golangci/golangci-lint/v2/cmd/golangci-lint@v2.15.0

.PHONY: build mpi test lint generate crossing fuzz bench microbench project dist clean

build:
	CGO_ENABLED=0 $(BUILD) -o bin/tensorcp ./cmd/tensorcp

# The same program against the site's MPI. Name another compiler wrapper with MPICC.
mpi:
	CGO_ENABLED=1 CC=$(MPICC) $(BUILD) -tags mpi -o bin/tensorcp ./cmd/tensorcp

test:
	go test ./...

LINTED ?= ./...
lint:
	go run $(LINTER) run $(LINTFLAGS) $(LINTED)
	cd internal/linalg/kernel/_generate && go run $(LINTER) run ./...

generate:
	go generate ./...

DRAWS ?= 5000
FIRST ?= 1
crossing:
	go test ./internal/crossing -run Crossed -timeout 0 -draws $(DRAWS) -first $(FIRST)

FUZZTIME ?= 10m
fuzz:
	for package in $$(go list ./internal/io/...); do \
		for target in $$(go test $$package -list '^Fuzz' | grep '^Fuzz'); do \
			go test $$package -run '^$$' -fuzz "^$$target$$" -fuzztime $(FUZZTIME) -fuzzminimizetime 20x || exit; \
		done; \
	done

# make bench REAL="flights.tns gosrc.tns code.tns" SPLATT=path/to/splatt ALTO=path/to/cpd64 WIDE_ALTO=path/to/cpd128
# make bench TENSORS="flights.tns code.tns=0.0658" SPLATT=path/to/splatt ALTO=path/to/cpd64 STS=folder/of/als_module
# make bench COMPLETE=ratings.tns SPLATT_COMPLETE=path/to/splatt POISSON=counts.tns ALTO=path/to/cpd64
# make bench TABLE="counts.tns mode-1-file.map mode-2-word.map"
# make bench TUCKER="array.npy=40,40,40 gosrc.tns=10 code.tcx=10" TENSORLY=path/to/python SPLATT_TUCKER=path/to/splatt
# make bench PARAFAC2=path/to/python/with/tensorly
# make bench GRAPHS="fb15k-237 wn18rr umls" KBC=folder/of/kbc BINARY="fb15k-237.tns gosrc.tns" GENTEN=path/to/genten
bench: build
ifeq ($(GRAPHS)$(BINARY)$(TABLE)$(COMPLETE)$(POISSON)$(TENSORS)$(TUCKER)$(PARAFAC2),)
	scripts/bench_suite.py $(REAL) $(if $(SPLATT),--splatt "$(SPLATT)") $(if $(ALTO),--alto "$(ALTO)") \
		$(if $(WIDE_ALTO),--wide-alto "$(WIDE_ALTO)") $(BENCHFLAGS)
endif
ifneq ($(TUCKER),)
	scripts/bench_tucker.py $(if $(TENSORLY),--tensorly "$(TENSORLY)") $(if $(SPLATT_TUCKER),--splatt "$(SPLATT_TUCKER)") $(TUCKERFLAGS) $(TUCKER)
endif
ifneq ($(PARAFAC2),)
	"$(PARAFAC2)" scripts/bench_parafac2.py $(PARAFAC2FLAGS)
endif
ifneq ($(GRAPHS)$(BINARY),)
	scripts/bench_links.py --graphs $(GRAPHS) --binary $(BINARY) $(if $(KBC),--kbc "$(KBC)") $(if $(GENTEN),--genten "$(GENTEN)") $(LINKFLAGS)
endif
ifneq ($(TABLE),)
	scripts/bench_tables.py $(TABLE)
endif
ifneq ($(COMPLETE)$(POISSON),)
	scripts/bench_models.py $(if $(COMPLETE),--complete $(COMPLETE)) $(if $(SPLATT_COMPLETE),--splatt "$(SPLATT_COMPLETE)") \
		$(if $(POISSON),--poisson $(POISSON)) $(if $(ALTO),--alto "$(ALTO)") $(MODELFLAGS)
endif
ifneq ($(TENSORS),)
	scripts/bench.py $(if $(SPLATT),--splatt "$(SPLATT)") $(if $(ALTO),--alto "$(ALTO)") $(if $(STS),--sts "$(STS)") $(BENCHFLAGS) $(TENSORS)
endif

# make project RUN="decompose --rank 50 file.tns" CORES=64
CORES ?= 64
project:
	go run -tags replay ./scripts/project -cores $(CORES) -- $(RUN)

microbench:
	go test ./internal/... -run '^$$' -bench .

dist:
	BUILD='$(BUILD)' scripts/dist.sh

clean:
	rm -rf bin dist
