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
	// Dims are the sizes of the modes, empty slices included.
	Dims []int
	// Rows are the numbers of slices that are not empty.
	Rows []int
	// Kept lists those slices, for each mode that has an empty one.
	Kept [][]uint32
	// NNZ is the number of entries. StoredZeros of them are no nonzeros of the data, but gaps, or zeros that it must keep.
	NNZ, StoredZeros int
	// Mask is nil if every cell is known and is fitted.
	Mask *Mask
	// Filled counts the empty slices of each mode that have been given a row. It may be nil.
	Filled []int
	// Negative says that some value is.
	Negative bool
	// Norm is the Frobenius norm of the stored values. They are the true values
	// divided by Scale, a power of two that keeps squares from overflowing.
	Norm, Scale float64
}

// Order is the number of modes.
func (s *Shape) Order() int { return len(s.Dims) }

// Nonzeros is the number of the data's values other than 0.
func (s *Shape) Nonzeros() int { return s.NNZ - s.StoredZeros }

// EmptySlices is the number of a mode's slices in which the data has no entry.
func (s *Shape) EmptySlices(mode int) int {
	if s.Filled != nil {
		return s.Filled[mode]
	}
	return s.Dims[mode] - s.Rows[mode]
}

// Slice returns the index, counted from 0, of the slice behind a row.
func (s *Shape) Slice(mode int, row uint32) uint32 {
	if s.Kept[mode] == nil {
		return row
	}
	return s.Kept[mode][row]
}

// Widen enlarges the sizes, which adds empty slices.
func (s *Shape) Widen(dims []int) {
	for mode, dim := range dims {
		if dim > s.Dims[mode] && s.Kept[mode] == nil {
			s.Kept[mode] = make([]uint32, s.Rows[mode])
			FillDigit(s.Kept[mode], s.Rows[mode], 1, 0)
		}
	}
	s.Dims = dims
}

// Cells is the product of sizes, as a float since it can pass 2⁶⁴.
func Cells(sizes []int) float64 {
	cells := 1.0
	for _, size := range sizes {
		cells *= float64(size)
	}
	return cells
}

// JoinSizes writes sizes with a separator between them.
func JoinSizes[T int | uint32](sizes []T, separator string) string {
	words := make([]string, len(sizes))
	for i, size := range sizes {
		words[i] = strconv.Itoa(int(size))
	}
	return strings.Join(words, separator)
}

// Others lists the modes that index the fibers of a mode, in the cyclic order
// that starts after it. A Batch of fibers has its columns in this order.
func Others(order, mode int) []int {
	others := make([]int, order-1)
	for i := range others {
		others[i] = (mode + 1 + i) % order
	}
	return others
}

// Cyclic lists all modes in the cyclic order that starts at one.
func Cyclic(order, mode int) []int { return append([]int{mode}, Others(order, mode)...) }

// MostlyFull reports whether a tensor is better held dense.
func (s *Shape) MostlyFull() bool { return 2*float64(s.NNZ) >= Cells(s.Rows) }

// SetNorm takes the squared norm of the stored values, and refuses a true norm that overflows.
func (s *Shape) SetNorm(squared float64) error {
	s.Norm = math.Sqrt(squared)
	if math.IsInf(s.Norm*s.Scale, 0) {
		return errors.New("the norm of the tensor is beyond the range of float64; divide its values by a constant")
	}
	return nil
}

// CheckOrder refuses a number of modes outside the limits.
func CheckOrder(order int) error {
	if order < MinOrder {
		return fmt.Errorf("fewer than %d modes: a tensor needs at least %d indices for each value", MinOrder, MinOrder)
	}
	if order > MaxOrder {
		return fmt.Errorf("%d modes are beyond the limit of %d", order, MaxOrder)
	}
	return nil
}

// CheckSizes refuses sizes outside the limits.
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

// ShortestMode returns the first mode with the fewest rows, whose projection is smallest.
func (s *Shape) ShortestMode() int { return slices.Index(s.Rows, slices.Min(s.Rows)) }

// TotalRows is the number of rows of all the modes.
func (s *Shape) TotalRows() (total int) {
	for _, rows := range s.Rows {
		total += rows
	}
	return total
}
