package model

import (
	"tensorcp/internal/linalg"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
)

// fiberTile is the number of a fiber's cells that are evaluated at once.
const fiberTile = 256

// Fibers evaluates a model along whole fibers of one mode, by matrix products. Its memory does not grow with the number of fibers.
type Fibers struct {
	e    linalg.Engine
	m    Model
	mode int
	// tiles has the mode's factor, transposed, in tiles of fiberTile rows. The weights of a CP model are multiplied in.
	tiles []linalg.Matrix
}

// NewFibers returns the fibers of one mode of a model.
func NewFibers(e linalg.Engine, m Model, mode int) *Fibers {
	core, factors := m.Parts()
	f := &Fibers{e: e, m: m, mode: mode, tiles: make([]linalg.Matrix, par.CeilDiv(factors[mode].Rows, fiberTile))}
	e.Ranges(factors[mode].Rows, fiberTile, func(_, lo, hi int) {
		tile := factors[mode].Slice(lo, hi).Transposed()
		for r := 0; m.Kind() == KindCP && r < tile.Rows; r++ {
			e.Blend(tile.Padded(r), tile.Padded(r), core[r], 0)
		}
		f.tiles[lo/fiberTile] = tile
	})
	return f
}

// FiberReader is one thread's means to evaluate a block of fibers.
type FiberReader struct {
	*Fibers
	// coefficients has a row for each fiber of the block. Its product with the mode's factor is the fiber.
	coefficients, values linalg.Matrix
	contraction          *Contraction
}

// NewReader returns a reader for one thread.
func (f *Fibers) NewReader() *FiberReader {
	r := &FiberReader{Fibers: f, coefficients: linalg.New(linalg.BlockRows, f.tiles[0].Rows)}
	if tucker, isTucker := f.m.(*Tucker); isTucker {
		r.contraction = tucker.Permuted(append(tensor.Others(len(tucker.Factors), f.mode), f.mode)).NewContraction(f.e)
	}
	return r
}

// Load takes the fibers through at most linalg.BlockRows cells. The cells' indices in the fibers' own mode are not read.
func (r *FiberReader) Load(cells *tensor.Batch) {
	_, factors := r.m.Parts()
	others := tensor.Others(len(factors), r.mode)
	r.coefficients.Resize(cells.Len())
	if ids := cells.Columns(others).Index; r.contraction != nil {
		r.contraction.Coefficients(r.coefficients, ids, 0, cells.Len())
	} else {
		r.e.KhatriRao(r.coefficients, linalg.Pick(factors, others), ids, 0, cells.Len())
	}
}

// Each calls use with the model's values on consecutive parts of the loaded fibers. Row i of values has the cells of fiber i from
// the index first on. use may change the values.
func (r *FiberReader) Each(use func(first int, values linalg.Matrix)) {
	for number, tile := range r.tiles {
		r.values.Reshape(r.coefficients.Rows, tile.Cols)
		r.e.MulBlock(r.values, r.coefficients.View(), tile)
		use(number*fiberTile, r.values)
	}
}

// At returns the model's value at one index of each loaded fiber, with exactly the rounding that it has in Each.
func (r *FiberReader) At(indices []uint32) []float64 {
	picked := linalg.Build(r.coefficients.Cols, len(indices), func(column, i int) float64 {
		return r.tiles[indices[i]/fiberTile].At(column, int(indices[i]%fiberTile))
	})
	r.values.Reshape(len(indices), len(indices))
	r.e.MulBlock(r.values, r.coefficients.View(), picked)
	diagonal := make([]float64, len(indices))
	for i := range diagonal {
		diagonal[i] = r.values.At(i, i)
	}
	return diagonal
}
