package dense

import (
	"slices"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/tensor"
)

// eachRunIn calls body with each run of consecutive values in the box of the cells whose indices lie in [lo[n], hi[n]) in every mode n.
// The tensor must have its values in Data.
func (x *Tensor) eachRunIn(lo, hi []int, body func(run []float64)) {
	last := len(lo) - 1
	sizes := make([]int, last)
	for mode := range sizes {
		sizes[mode] = hi[mode] - lo[mode]
	}
	for index, runs := make([]int, last), int(tensor.Cells(sizes)); runs > 0; runs-- {
		start := 0
		for mode, i := range index {
			start = (start + lo[mode] + i) * x.shape.Rows[mode+1]
		}
		body(x.Data[start+lo[last] : start+hi[last]])
		advance(index, sizes)
	}
}

// Corner returns a copy of the leading cells, with the given sizes.
func (x *Tensor) Corner(sizes []int) *Tensor {
	corner := newToFill(slices.Clone(sizes))
	rest := corner.Data
	x.eachRunIn(make([]int, len(sizes)), sizes, func(run []float64) { rest = rest[copy(rest, run):] })
	return corner
}

// LastSliceSquares returns the sum of the squares in the last slice of a mode, within the corner of the given sizes.
func (x *Tensor) LastSliceSquares(sizes []int, mode int) (sum float64) {
	lo := make([]int, len(sizes))
	lo[mode] = sizes[mode] - 1
	x.eachRunIn(lo, sizes, func(run []float64) { sum += floats.Dot(run, run) })
	return sum
}
