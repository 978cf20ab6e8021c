package tensor

// Coupled is a matrix whose rows are rows of one mode of a tensor. It is held in two parts, which have the same columns. In each part, a row
// that the matrix lacks is missing.
type Coupled struct {
	// Mode is that mode, counted from 0. Of tied modes it is the last.
	Mode int
	// Shared has a row for each slice of the tensor. Added has a row for each label that only the matrices of the mode have, or is nil if the
	// matrix has no such label.
	Shared, Added Tensor
	// Scale is the power of two by which the values of both parts have been divided.
	Scale float64
}

// Parts returns Shared, and Added unless that is nil.
func (c Coupled) Parts() []Tensor {
	if c.Added == nil {
		return []Tensor{c.Shared}
	}
	return []Tensor{c.Shared, c.Added}
}

// Squares returns the sum of the squares of the stored values.
func (c Coupled) Squares() (sum float64) {
	for _, part := range c.Parts() {
		sum += part.Shape().FittedSquares()
	}
	return sum
}

// AddedRows returns, for each mode of a tensor of that order, the number of rows that some matrices add to it.
func AddedRows(matrices []Coupled, order int) []int {
	rows := make([]int, order)
	for _, c := range matrices {
		if c.Added != nil {
			rows[c.Mode] = c.Added.Shape().Dims[0]
		}
	}
	return rows
}
