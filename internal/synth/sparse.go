package synth

import (
	"fmt"
	"math"
	"math/bits"

	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/par"
	"tensorcp/internal/rng"
	"tensorcp/internal/setting"
	"tensorcp/internal/tensor"
)

// sparseLowRank makes the sparse CP tensor of equation (7.6) of "Fast and Accurate Randomized Algorithms for Low-rank Tensor
// Decompositions".
func sparseLowRank(_ linalg.Engine, spec Spec) (*Tensor, error) {
	m, err := cpFactors(spec, func(rows, rank int, key rng.Key) linalg.Matrix { return sparseFactor(rows, rank, spec.Density, key) })
	if err != nil {
		return nil, err
	}
	return listSparse(spec, m)
}

// sparseFactor returns a factor in which the share density of the entries are Gaussian, and the others are 0.
func sparseFactor(rows, rank int, density float64, key rng.Key) linalg.Matrix {
	stream := key.Stream()
	factor := linalg.Build(rows, rank, func(int, int) float64 {
		if stream.Float64() < density {
			return stream.NormFloat64()
		}
		return 0
	})
	for column := range rank {
		factor.Set(stream.IntN(rows), column, stream.NormFloat64()) // so that no column is all zeros
	}
	return factor
}

// listSparse returns the tensor of a CP model with sparse factors. The noise is multiplicative, so that zeros stay zero. Each part of the
// tensor is one slice of the first mode.
func listSparse(spec Spec, m *model.CP) (*Tensor, error) {
	order, perSlice := len(spec.Dims), 0.0
	supports := make([][][]uint32, len(m.Weights))
	for r := range supports {
		supports[r] = make([][]uint32, order)
		cells := 1.0
		for mode := 1; mode < order; mode++ {
			for row := range spec.Dims[mode] {
				if m.Factors[mode].At(row, r) != 0 {
					supports[r][mode] = append(supports[r][mode], uint32(row))
				}
			}
			cells *= float64(len(supports[r][mode]))
		}
		perSlice += cells
	}
	if perSlice > 1<<26 {
		return nil, fmt.Errorf("one slice could have over 2^26 nonzeros; lower %s or the sizes", setting.Density)
	}
	return &Tensor{Dims: spec.Dims, Truth: m, Parts: spec.Dims[0], Read: func(dst *tensor.Batch, slice int) {
		dst.Resize(0)
		coordinate := make([]uint32, order)
		coordinate[0] = uint32(slice)
		var expand func(r, mode int, value float64)
		expand = func(r, mode int, value float64) {
			if mode == order {
				dst.Append(coordinate, value)
				return
			}
			for _, coordinate[mode] = range supports[r][mode] {
				expand(r, mode+1, value*m.Factors[mode].At(int(coordinate[mode]), r))
			}
		}
		for r, value := range m.Factors[0].Row(slice) {
			if value != 0 {
				expand(r, 1, m.Weights[r]*value)
			}
		}
		new(tensor.Sorter).Sort(dst)
		dst.Merge()
		for i, stream := 0, spec.Key.For("noise").At(slice).Stream(); spec.Noise > 0 && i < dst.Len(); i++ {
			dst.Value[i] *= 1 + spec.Noise*stream.NormFloat64()
		}
	}}, nil
}

// skewedTensor generates exactly NNZ distinct nonzeros, without remembering the nonzeros that it has already made.
//
// It divides the sorted list of entries recursively among the rows of the first mode, then each row's entries among the rows of the
// second mode, and so on. A row's share falls with its number as a power law, so the low rows of every mode have the most entries.
// Any range of the list can be generated from its position alone.
type skewedTensor struct {
	Spec
	// capacity[mode] is the number of cells under one row of the mode.
	capacity []float64
}

// fiberLength is about the mean number of nonzeros in a fiber of the last mode.
const fiberLength = 6

func skewed(_ linalg.Engine, spec Spec) (*Tensor, error) {
	if float64(spec.NNZ) > tensor.Cells(spec.Dims) {
		return nil, fmt.Errorf("%s is more than the tensor has cells", setting.NNZ)
	}
	t := &skewedTensor{Spec: spec}
	for mode := range spec.Dims {
		t.capacity = append(t.capacity, tensor.Cells(spec.Dims[mode+1:]))
	}
	return &Tensor{Dims: spec.Dims, Parts: par.CeilDiv(spec.NNZ, partCells), Read: func(dst *tensor.Batch, part int) {
		dst.Resize(0)
		t.split(dst, make([]uint32, len(spec.Dims)), 0, 0, spec.Dims[0], spec.NNZ, -part*partCells, uint64(spec.Key))
	}}, nil
}

func hash(x uint64) uint64 {
	high, low := bits.Mul64(x^0xa0761d6478bd642f, x^0xe7037ed1a0b428db)
	return high ^ low
}

// split divides count entries among the rows [lo, hi) of a mode, and appends to dst the entries that belong to the part being
// generated. first is the position of the first of the count entries, relative to the start of the part. state seeds the random
// choices.
func (t *skewedTensor) split(dst *tensor.Batch, coordinate []uint32, mode, lo, hi, count, first int, state uint64) {
	if count == 0 || first >= partCells || first+count <= 0 {
		return
	}
	last := len(t.Dims) - 1
	uniform := float64(state>>11) * 0x1p-53
	// In all modes but the last, entries are divided in groups of fiberLength, so that they form fibers of about that length.
	unit := 1
	if mode < last {
		unit = fiberLength
	}
	if count <= unit && float64(count) <= t.capacity[mode] {
		lo = max(lo, min(hi-1, t.rowAt(mode, t.cumulativeWeight(mode, lo)+uniform*(t.cumulativeWeight(mode, hi)-t.cumulativeWeight(mode, lo)))))
		hi = lo + 1
	}
	if hi-lo == 1 {
		coordinate[mode] = uint32(lo)
		if mode < last {
			t.split(dst, coordinate, mode+1, 0, t.Dims[mode+1], count, first, hash(state))
		} else {
			dst.Append(coordinate, float64(1+bits.TrailingZeros64(hash(state)|1<<20)))
		}
		return
	}
	from, to := t.cumulativeWeight(mode, lo), t.cumulativeWeight(mode, hi)
	middle := max(lo+1, min(hi-1, t.rowAt(mode, (from+to)/2)))
	left := min(count, unit*int(float64(count)/float64(unit)*(t.cumulativeWeight(mode, middle)-from)/(to-from)+uniform))
	room := func(rows int) int { return int(min(float64(count), float64(rows)*t.capacity[mode])) }
	left = max(count-room(hi-middle), min(left, room(middle-lo)))
	t.split(dst, coordinate, mode, lo, middle, left, first, hash(state+1))
	t.split(dst, coordinate, mode, middle, hi, count-left, first+left, hash(state+2))
}

// cumulativeWeight returns the total weight of the rows before row, up to a constant. It is √row in the first mode, and (row +
// 8)^(1/8) in the other modes, which are thus more skewed. rowAt is its inverse.
func (t *skewedTensor) cumulativeWeight(mode, row int) float64 {
	if mode == 0 {
		return math.Sqrt(float64(row))
	}
	return math.Sqrt(math.Sqrt(math.Sqrt(float64(row + 8))))
}

func (t *skewedTensor) rowAt(mode int, weight float64) int {
	weight *= weight
	if mode == 0 {
		return int(weight)
	}
	return int(weight*weight*weight*weight) - 8
}
