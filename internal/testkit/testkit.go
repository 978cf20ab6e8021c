// Package testkit holds the fixtures and checks that the tests and benchmarks of several packages share.
package testkit

import (
	"math"
	"os"
	"path/filepath"
	"testing"

	"tensorcp/internal/linalg"
	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/mem"
	"tensorcp/internal/model"
	"tensorcp/internal/par"
	"tensorcp/internal/rng"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/compact"
	"tensorcp/internal/tensor/coo"
	"tensorcp/internal/tensor/csf"
	"tensorcp/internal/tensor/dense"
	"tensorcp/internal/tensor/scan"
)

// Engine returns an engine with the fastest kernels that the CPU can run, and the given number of threads.
func Engine(threads int) linalg.Engine {
	return linalg.NewEngine(kernel.Available()[0], par.NewPool(threads))
}

// Must returns value, and panics if err is not nil.
func Must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// Check fails the test at once if err is not nil.
func Check(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

// Size returns the size of a test's input: full, or short under go test -short.
func Size(full, short int) int {
	if testing.Short() {
		return short
	}
	return full
}

// Data returns a path within the folder of real tensors that TENSORCP_TESTDATA names. It skips the test if the variable is not set.
func Data(tb testing.TB, parts ...string) string {
	tb.Helper()
	root := os.Getenv("TENSORCP_TESTDATA")
	if root == "" {
		tb.Skip("set TENSORCP_TESTDATA to the folder of real tensors to run this")
	}
	return filepath.Join(append([]string{root}, parts...)...)
}

// Entries returns up to n random entries with distinct coordinates, in sorted order. Low indices are more likely than high ones,
// so that some slices hold many entries. If counts is true the values are integers from 1 to 9, and otherwise they are Gaussian.
func Entries(dims []int, n int, counts bool, seed uint64) *tensor.Batch {
	b := tensor.NewBatch(len(dims), n)
	stream := rng.Seed(seed).Stream()
	for i := range n {
		for mode, dim := range dims {
			b.Index[mode][i] = uint32(float64(dim) * stream.Float64() * stream.Float64())
		}
	}
	new(tensor.Sorter).Sort(b)
	b.Merge()
	for i := range b.Value {
		b.Value[i] = stream.NormFloat64()
		if counts {
			b.Value[i] = float64(1 + stream.IntN(9))
		}
	}
	return b
}

// Coordinates returns the entries as a tensor in coordinate format, in blocks of 1000.
func Coordinates(p *par.Pool, dims []int, entries *tensor.Batch) *coo.Coordinates {
	const size = 1000
	return Must(coo.FromParts(p, dims, par.CeilDiv(entries.Len(), size), &mem.Heap{}, func(dst *tensor.Batch, part int) {
		dst.Resize(0)
		dst.Extend(entries.Slice(part*size, min(entries.Len(), (part+1)*size)))
	}))
}

// Sparse returns sorted entries as a tensor in CSF format, ready to be decomposed.
func Sparse(p *par.Pool, dims []int, entries *tensor.Batch) *csf.Tensor {
	c := Coordinates(p, dims, entries)
	store := &mem.Heap{}
	x := Must(csf.Index(p, c, c.Number(p, store), store, func(float64) {}))
	Must(0, scan.Measure(p, x, &mem.Heap{}))
	return x
}

// Compact returns sorted entries as a tensor with a compact index, ready to be decomposed.
func Compact(p *par.Pool, dims []int, entries *tensor.Batch) *compact.Tensor {
	c := Coordinates(p, dims, entries)
	newStore := func() mem.Store { return &mem.Heap{} }
	x := Must(compact.Index(p, c, c.Number(p, newStore()), newStore(), newStore, func(float64) {}))
	Must(0, scan.Measure(p, x, newStore()))
	return x
}

// Cells returns all the stored cells of x.
func Cells(x tensor.Listed) *tensor.Batch {
	cells := tensor.NewBatch(x.Shape().Order(), 0)
	x.ReadCells(cells, 0, x.Stored())
	return cells
}

// Factors returns one Gaussian matrix for each element of rows, with that number of rows and with rank columns.
func Factors(rows []int, rank int, seed uint64) (factors []linalg.Matrix) {
	for mode, n := range rows {
		factors = append(factors, Engine(1).Gaussian(n, rank, rng.Seed(seed).At(mode)))
	}
	return factors
}

// Tucker returns a Tucker model whose core and factors are Gaussian.
func Tucker(dims, ranks []int, seed uint64) *model.Tucker {
	e := Engine(1)
	m := &model.Tucker{Core: dense.New(ranks, e.Gaussian(1, int(tensor.Cells(ranks)), rng.Seed(seed)).Row(0))}
	for mode, rows := range dims {
		m.Factors = append(m.Factors, e.Gaussian(rows, ranks[mode], rng.Seed(seed).At(mode)))
	}
	return m
}

// Near fails the test unless |got[i] − want[i]| ≤ tolerance·max|want| for every i.
func Near(tb testing.TB, what string, got, want []float64, tolerance float64) {
	tb.Helper()
	if len(got) != len(want) {
		tb.Fatalf("%s: %d numbers, want %d", what, len(got), len(want))
	}
	scale := 1e-300
	for _, x := range want {
		scale = max(scale, math.Abs(x))
	}
	for i := range want {
		if !(math.Abs(got[i]-want[i]) <= tolerance*scale) {
			tb.Fatalf("%s: element %d is %v, want %v", what, i, got[i], want[i])
		}
	}
}

// Dense returns the values of a model as a dense tensor, ready to be decomposed.
func Dense(m model.Model) *dense.Tensor {
	e := Engine(1)
	x := model.Full(e, m)
	x.Shape().NNZ = x.Survey(e.Pool).Shape.NNZ
	Must(0, scan.Measure(e.Pool, x, &mem.Heap{}))
	return x
}

// File writes content to a file with the given name in a temporary folder, and returns its path.
func File(tb testing.TB, name, content string) string {
	tb.Helper()
	path := filepath.Join(tb.TempDir(), name)
	Check(tb, os.WriteFile(path, []byte(content), 0o666))
	return path
}

// FitByCells returns the fit 1 − ‖X − M‖/‖X‖ of a model to a small tensor, computed from the difference at every cell.
func FitByCells(x tensor.Listed, m model.Model) float64 {
	e := Engine(1)
	values := model.Full(e, m).Data
	residual := 0.0
	for i, value := range dense.From(e.Pool, x).Data {
		residual += (value - values[i]) * (value - values[i])
	}
	return 1 - math.Sqrt(residual)/x.Shape().Norm
}

// MTTKRPByCells computes the MTTKRP of a mode straight from its definition, one cell at a time.
func MTTKRPByCells(cells *tensor.Batch, factors []linalg.Matrix, mode int) linalg.Matrix {
	m := linalg.New(factors[mode].Rows, factors[mode].Cols)
	for i, value := range cells.Value {
		for r := range m.Cols {
			term := value
			for other, factor := range factors {
				if other != mode {
					term *= factor.At(int(cells.Index[other][i]), r)
				}
			}
			m.Row(int(cells.Index[mode][i]))[r] += term
		}
	}
	return m
}

// RowByRow returns a tensor.RowsOf that calls rowOf for one fiber at a time.
func RowByRow(rowOf func(fibers *tensor.Batch, i int) int) tensor.RowsOf {
	return func(rows []uint32, fibers *tensor.Batch) {
		for i := range rows {
			rows[i] = uint32(rowOf(fibers, i))
		}
	}
}
