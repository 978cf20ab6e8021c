package tensor

import "slices"

// Projection numbers the combinations of the indices of some modes, in row-major order. A projection on no mode has one combination.
type Projection struct{ Modes, Sizes []int }

// Project returns the projection on the listed modes of a tensor with the sizes dims.
func Project(dims []int, modes ...int) Projection {
	p := Projection{Modes: modes}
	for _, mode := range modes {
		p.Sizes = append(p.Sizes, dims[mode])
	}
	return p
}

// Complement returns the projection on all other modes. The complement of one mode numbers the fibers of that mode.
func (p Projection) Complement(dims []int) Projection {
	var others []int
	for mode := range dims {
		if !slices.Contains(p.Modes, mode) {
			others = append(others, mode)
		}
	}
	return Project(dims, others...)
}

// Combinations returns the number of combinations. Position and Put need that number to fit an int.
func (p Projection) Combinations() float64 { return Cells(p.Sizes) }

// Position returns the number of the combination of item i of cells.
func (p Projection) Position(cells *Batch, i int) (position int) {
	for k, mode := range p.Modes {
		position = position*p.Sizes[k] + int(cells.Index[mode][i])
	}
	return position
}

// Put gives item i of cells the indices of the combination at a position.
func (p Projection) Put(cells *Batch, i, position int) {
	for k, mode := range slices.Backward(p.Modes) {
		cells.Index[mode][i] = uint32(position % p.Sizes[k])
		position /= p.Sizes[k]
	}
}
