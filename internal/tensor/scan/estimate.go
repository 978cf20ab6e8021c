package scan

import (
	"slices"

	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
)

// FiberLengths estimates, for each mode, the mean number of stored cells in those of the mode's fibers that have any. It counts the
// cells of a random share of the fibers, which it picks by a hash of their coordinates.
func FiberLengths(p *par.Pool, x tensor.Listed) []float64 {
	const sampledCells = 1 << 16
	order := x.Shape().Order()
	threshold := ^uint64(0) / uint64(max(1, x.Stored()/sampledCells))
	type workspace struct {
		cells  *tensor.Batch
		sums   []uint64
		picked [tensor.MaxOrder][]uint64
	}
	workspaces := par.NewLocal(p, func() *workspace {
		return &workspace{cells: tensor.NewBatch(order, 0), sums: make([]uint64, CellsPerTask)}
	})
	// A cell's hash is a sum with a term for each mode, so the hash of its fiber is that sum without one term.
	multiplier := func(mode int) uint64 { return mix(uint64(mode+1)) | 1 }
	p.Ranges(x.Stored(), CellsPerTask, func(worker, lo, hi int) {
		w := workspaces.Get(worker)
		x.ReadCells(w.cells, lo, hi)
		sums := w.sums[:hi-lo]
		clear(sums)
		for mode, rows := range w.cells.Index {
			for i, by := 0, multiplier(mode); i < len(sums); i++ {
				sums[i] += by * uint64(rows[i])
			}
		}
		for mode, rows := range w.cells.Index {
			for i, by := 0, multiplier(mode); i < len(sums); i++ {
				if hash := mix(sums[i] - by*uint64(rows[i]) + 1); hash <= threshold {
					w.picked[mode] = append(w.picked[mode], hash)
				}
			}
		}
	})
	lengths := make([]float64, order)
	p.For(order, func(_, mode int) {
		var hashes []uint64
		for _, w := range workspaces.Built() {
			hashes = append(hashes, w.picked[mode]...)
		}
		slices.Sort(hashes)
		cells := float64(len(hashes))
		// If no fiber was picked, the fibers are few and long.
		if lengths[mode] = float64(x.Shape().Rows[mode]); cells > 0 {
			lengths[mode] = cells / float64(len(slices.Compact(hashes)))
		}
	})
	return lengths
}

func mix(x uint64) uint64 {
	x *= 0x9e3779b97f4a7c15
	return (x ^ x>>32) * 0xbf58476d1ce4e5b9
}

// EachStretch calls use with stretches of at most length consecutive stored cells, which are evenly spread over the tensor. If the tensor
// has no more cells than all the stretches, they cover it.
func EachStretch(x tensor.Listed, length int, use func(cells *tensor.Batch)) {
	const mostStretches = 32
	cells, step := tensor.NewBatch(x.Shape().Order(), 0), max(length, x.Stored()/mostStretches)
	for lo := 0; lo < x.Stored(); lo += step {
		x.ReadCells(cells, lo, min(x.Stored(), lo+length))
		use(cells)
	}
}

// DistinctValues estimates the number of distinct stored values from a sample. If most of the sampled values are distinct, it
// returns the number of stored cells.
func DistinctValues(x tensor.Listed) int {
	const length = 1024
	distinct, sampled := map[float64]bool{}, 0
	EachStretch(x, length, func(cells *tensor.Batch) {
		for _, value := range cells.Value {
			distinct[value] = true
		}
		sampled += cells.Len()
	})
	if 2*len(distinct) > sampled {
		return x.Stored()
	}
	return len(distinct)
}
