package tensor

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
)

const (
	// MinOrder is the least number of modes.
	MinOrder = 2
	// MaxOrder is the greatest number of modes.
	MaxOrder = 16
	// MaxDim is the greatest size of a mode.
	MaxDim = 1<<32 - 1
)

// Shape describes a tensor apart from its entries.
type Shape struct {
	// Dims holds the size of each mode in the input, empty slices included.
	Dims []int
	// Rows holds the number of rows of each mode, that is, of the slices that have a stored cell.
	Rows []int
	// Kept[mode][row] is the index of the slice that a row stands for. Kept[mode] is nil if every slice of the mode has a row.
	Kept [][]uint32
	// NNZ counts the entries of a sparse tensor, stored zeros included.
	// StoredZeros is how many of the entries are not nonzeros of the data: masked cells, and zeros
	// that have to be stored.
	NNZ, StoredZeros int
	// Mask is nil if no cell is missing or held out.
	Mask *Mask
	// Filled is nil unless every slice was given a row, by adding a placeholder entry to each empty slice. Filled then holds the
	// number of slices of each mode that were empty.
	Filled []int
	// Negative reports whether any value is negative.
	Negative bool
	// Norm is the Frobenius norm of the observed values, held-out cells included, in the units in which they are stored. A stored
	// value is the input's value divided by Scale, a power of two that keeps squares from overflowing or underflowing.
	Norm, Scale float64
}

// Order is the number of modes.
func (s *Shape) Order() int { return len(s.Dims) }

// Nonzeros returns the number of nonzero values in the data.
func (s *Shape) Nonzeros() int { return s.NNZ - s.StoredZeros }

// EmptySlices is the number of a mode's slices in which the data has no entry.
func (s *Shape) EmptySlices(mode int) int {
	if s.Filled != nil {
		return s.Filled[mode]
	}
	return s.Dims[mode] - s.Rows[mode]
}

// Slice returns the index, counted from 0, of the slice that a row of the mode stands for.
func (s *Shape) Slice(mode int, row uint32) uint32 {
	if s.Kept[mode] == nil {
		return row
	}
	return s.Kept[mode][row]
}

// Enlarge enlarges the sizes of the modes to dims. The added slices are empty, and so get no rows.
func (s *Shape) Enlarge(dims []int) {
	for mode, dim := range dims {
		if dim > s.Dims[mode] && s.Kept[mode] == nil {
			s.Kept[mode] = make([]uint32, s.Rows[mode])
			FillDigit(s.Kept[mode], s.Rows[mode], 1, 0)
		}
	}
	s.Dims = dims
}

// Cells returns the number of cells of a tensor with the given sizes. The result is a float because it can exceed 2⁶⁴.
func Cells(sizes []int) float64 {
	cells := 1.0
	for _, size := range sizes {
		cells *= float64(size)
	}
	return cells
}

// JoinSizes formats a list of sizes, with the separator between them.
func JoinSizes[T int | uint32](sizes []T, separator string) string {
	words := make([]string, len(sizes))
	for i, size := range sizes {
		words[i] = strconv.Itoa(int(size))
	}
	return strings.Join(words, separator)
}

// Others lists all modes but the given one, in cyclic order: mode+1, …, order−1, 0, …, mode−1. These modes index the fibers of
// the given mode, and a Batch of fibers has its columns in this order.
func Others(order, mode int) []int {
	others := make([]int, order-1)
	for i := range others {
		others[i] = (mode + 1 + i) % order
	}
	return others
}

// Cyclic lists all modes in cyclic order, starting with the given mode.
func Cyclic(order, mode int) []int { return append([]int{mode}, Others(order, mode)...) }

// MostlyFull reports whether at least half of the cells outside the empty slices are entries. Such a tensor is better stored as a
// dense array.
func (s *Shape) MostlyFull() bool { return 2*float64(s.NNZ) >= Cells(s.Rows) }

// SetNorm sets Norm from the squared norm of the stored values. It returns an error if Norm·Scale, the norm in the units of the
// input, overflows.
func (s *Shape) SetNorm(squared float64) error {
	s.Norm = math.Sqrt(squared)
	if math.IsInf(s.Norm*s.Scale, 0) {
		return errors.New("the norm of the tensor is beyond the range of float64; divide its values by a constant")
	}
	return nil
}

// CheckOrder returns an error unless the number of modes is between MinOrder and MaxOrder.
func CheckOrder(order int) error {
	if order < MinOrder {
		return fmt.Errorf("fewer than %d modes: a tensor needs at least %d indices for each value", MinOrder, MinOrder)
	}
	if order > MaxOrder {
		return fmt.Errorf("%d modes are beyond the limit of %d", order, MaxOrder)
	}
	return nil
}

// CheckSizes returns an error unless the number of modes passes CheckOrder and each size is between 1 and MaxDim.
func CheckSizes(sizes []int) error {
	if err := CheckOrder(len(sizes)); err != nil {
		return err
	}
	for mode, size := range sizes {
		if size < 1 || size > MaxDim {
			return fmt.Errorf("mode %d has size %d, outside the limits of 1 and %d", mode+1, size, MaxDim)
		}
	}
	return nil
}

// ShortestMode returns the first of the modes with the fewest rows.
func (s *Shape) ShortestMode() int { return slices.Index(s.Rows, slices.Min(s.Rows)) }

// TotalRows returns the sum of the numbers of rows of all modes.
func (s *Shape) TotalRows() (total int) {
	for _, rows := range s.Rows {
		total += rows
	}
	return total
}
