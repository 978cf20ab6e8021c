package synth

import (
	"fmt"
	"math"
	"math/bits"

	"tensorcp/internal/linalg"
	"tensorcp/internal/par"
	"tensorcp/internal/rng"
	"tensorcp/internal/setting"
	"tensorcp/internal/tensor"
)

// sparseLowRank is equation (7.6) of "Fast and Accurate Randomized Algorithms for Low-rank Tensor
// Decompositions". Noise multiplies the nonzeros, so that it fills no cell. A part is a slice of the first mode.
func sparseLowRank(_ linalg.Engine, spec Spec) (*Tensor, error) {
	m, err := cpFactors(spec, func(rows, rank int, key rng.Key) linalg.Matrix {
		stream := key.Stream()
		factor := linalg.Build(rows, rank, func(int, int) float64 {
			if stream.Float64() < spec.Density {
				return stream.NormFloat64()
			}
			return 0
		})
		for column := range rank {
			factor.Set(stream.IntN(rows), column, stream.NormFloat64()) // no component is empty
		}
		return factor
	})
	if err != nil {
		return nil, err
	}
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
	return &Tensor{Truth: m, Parts: spec.Dims[0], Read: func(dst *tensor.Batch, slice int) {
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
				expand(r, 1, value)
			}
		}
		new(tensor.Sorter).Sort(dst)
		dst.Merge()
		for i, stream := 0, spec.Key.For("noise").At(slice).Stream(); spec.Noise > 0 && i < dst.Len(); i++ {
			dst.Value[i] *= 1 + spec.Noise*stream.NormFloat64()
		}
	}}, nil
}

// skewedTensor has exactly NNZ distinct nonzeros, and needs no memory of those already made.
//
// The sorted list of entries is cut, like a tree, among the rows of each mode in turn.
// A row's share falls with its number as a power law, so low rows are heavy in every mode.
// Any stretch of the list can be produced from its position alone.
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
	return &Tensor{Parts: par.CeilDiv(spec.NNZ, partCells), Read: func(dst *tensor.Batch, part int) {
		dst.Resize(0)
		t.split(dst, make([]uint32, len(spec.Dims)), 0, 0, spec.Dims[0], spec.NNZ, -part*partCells, uint64(spec.Key))
	}}, nil
}

func scramble(x uint64) uint64 {
	high, low := bits.Mul64(x^0xa0761d6478bd642f, x^0xe7037ed1a0b428db)
	return high ^ low
}

// split shares count entries among rows [lo, hi) of a mode, and appends those that fall in the part. first is the place of the first,
// counted from the part's start.
func (t *skewedTensor) split(dst *tensor.Batch, coordinate []uint32, mode, lo, hi, count, first int, state uint64) {
	if count == 0 || first >= partCells || first+count <= 0 {
		return
	}
	last := len(t.Dims) - 1
	luck := float64(state>>11) * 0x1p-53
	// Entries stay together in groups of a fiber's length until the last mode.
	unit := 1
	if mode < last {
		unit = fiberLength
	}
	if count <= unit && float64(count) <= t.capacity[mode] {
		lo = max(lo, min(hi-1, t.rowAt(mode, t.mass(mode, lo)+luck*(t.mass(mode, hi)-t.mass(mode, lo)))))
		hi = lo + 1
	}
	if hi-lo == 1 {
		coordinate[mode] = uint32(lo)
		if mode < last {
			t.split(dst, coordinate, mode+1, 0, t.Dims[mode+1], count, first, scramble(state))
		} else {
			dst.Append(coordinate, float64(1+bits.TrailingZeros64(scramble(state)|1<<20)))
		}
		return
	}
	from, to := t.mass(mode, lo), t.mass(mode, hi)
	middle := max(lo+1, min(hi-1, t.rowAt(mode, (from+to)/2)))
	left := min(count, unit*int(float64(count)/float64(unit)*(t.mass(mode, middle)-from)/(to-from)+luck))
	room := func(rows int) int { return int(min(float64(count), float64(rows)*t.capacity[mode])) }
	left = max(count-room(hi-middle), min(left, room(middle-lo)))
	t.split(dst, coordinate, mode, lo, middle, left, first, scramble(state+1))
	t.split(dst, coordinate, mode, middle, hi, count-left, first+left, scramble(state+2))
}

// mass is the running weight of the rows before row, and rowAt its inverse. The first mode is the less skewed.
func (t *skewedTensor) mass(mode, row int) float64 {
	if mode == 0 {
		return math.Sqrt(float64(row))
	}
	return math.Sqrt(math.Sqrt(math.Sqrt(float64(row + 8))))
}

func (t *skewedTensor) rowAt(mode int, mass float64) int {
	mass *= mass
	if mode == 0 {
		return int(mass)
	}
	return int(mass*mass*mass*mass) - 8
}
