package tensor

import "slices"

// Unfolding describes the matrix that has the slices of a tensor of order 3 one below another, as a PARAFAC2 model sees them. A row of that
// matrix is a slice of the mode Sliced together with an index of the mode Varying. Its columns are the indices of the remaining mode.
// A slice need not have a row for every index.
type Unfolding struct {
	// Dims has the sizes of the tensor. The modes count from 0.
	Dims            []int
	Sliced, Varying int
	// The rows of slice i are [Starts[i], Starts[i+1]). Index has each row's index in the varying mode, which rises within a slice.
	Starts []int
	Index  []uint32
}

// NewUnfolding returns the unfolding in which each slice has the rows that indicesOf lists, in any order and perhaps with repeats.
func NewUnfolding(dims []int, sliced, varying int, indicesOf func(slice int) []uint32) *Unfolding {
	u := &Unfolding{Dims: slices.Clone(dims), Sliced: sliced, Varying: varying, Starts: make([]int, 1, dims[sliced]+1)}
	for slice := range dims[sliced] {
		u.Index = append(u.Index, indicesOf(slice)...)
		own := u.Index[u.Starts[slice]:]
		slices.Sort(own)
		u.Index = u.Index[:u.Starts[slice]+len(slices.Compact(own))]
		u.Starts = append(u.Starts, len(u.Index))
	}
	return u
}

// Shared returns the mode of the columns, whose factor all slices share.
func (u *Unfolding) Shared() int { return ThirdMode(u.Sliced, u.Varying) }

// Slices returns the number of slices.
func (u *Unfolding) Slices() int { return len(u.Starts) - 1 }

// SlicesWithRows returns the number of slices that have any row.
func (u *Unfolding) SlicesWithRows() int { return len(slices.Compact(slices.Clone(u.Starts))) - 1 }

// Rows returns the number of the rows of all slices.
func (u *Unfolding) Rows() int { return len(u.Index) }

// Of lists the indices for which a slice has rows.
func (u *Unfolding) Of(slice int) []uint32 { return u.Index[u.Starts[slice]:u.Starts[slice+1]] }

// Find returns the row of a slice and an index, and whether there is one.
func (u *Unfolding) Find(slice, index uint32) (row int, isThere bool) {
	place, isThere := int(index), true
	if own := u.Of(int(slice)); place >= len(own) || own[place] != index {
		place, isThere = slices.BinarySearch(own, index)
	}
	return u.Starts[slice] + place, isThere
}

// Cell returns the tensor's cell for a cell of the matrix.
func (u *Unfolding) Cell(row, column uint32) []uint32 {
	after, _ := slices.BinarySearch(u.Starts, int(row)+1)
	cell := make([]uint32, len(u.Dims))
	cell[u.Sliced], cell[u.Varying], cell[u.Shared()] = uint32(after-1), u.Index[row], column
	return cell
}

// Union returns the unfolding that has the rows of both, which have the same sizes and modes.
func (u *Unfolding) Union(other *Unfolding) *Unfolding {
	return NewUnfolding(u.Dims, u.Sliced, u.Varying, func(slice int) []uint32 { return slices.Concat(u.Of(slice), other.Of(slice)) })
}

// Lacking returns the number of pairs of a slice and an index that have no row.
func (u *Unfolding) Lacking() float64 {
	return float64(u.Dims[u.Sliced])*float64(u.Dims[u.Varying]) - float64(u.Rows())
}
