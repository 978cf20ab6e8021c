package residual

import (
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/tensor"
)

// findUnfolded is Find for a PARAFAC2 model. x is the matrix that has the slices one below another, with the model's rows.
// The leverages in the varying mode are those of the mean of the slices' factors.
func findUnfolded(e linalg.Engine, x tensor.Whole, m *model.Parafac2, wanted Wanted) (*Residuals, error) {
	r, err := Find(e, x, m.Unfolded(e), wanted)
	if err != nil {
		return nil, err
	}
	rows, modes := r.Modes[0], make([]Slices, len(m.Dims))
	modes[m.Shared()] = r.Modes[1]
	mean := m.Mean(e)
	for _, mode := range []int{m.Sliced, m.Varying} {
		factor := mean.Factors[mode]
		inverse, _ := e.PseudoInverse(e.Gram(factor))
		fold := func(byRow []float64) []float64 {
			sums := make([]float64, factor.Rows)
			for slice := range m.Slices() {
				for place, index := range m.Of(slice) {
					if mode == m.Sliced {
						index = uint32(slice)
					}
					sums[index] += byRow[m.Starts[slice]+place]
				}
			}
			return sums
		}
		modes[mode] = Slices{
			Residual: fold(rows.Residual), Squares: fold(rows.Squares), Deviance: fold(rows.Deviance), Cells: fold(rows.Cells),
			Leverage: quadraticForms(e, factor, inverse),
		}
	}
	r.Modes = modes
	for i, cell := range r.Cells {
		r.Cells[i].Index = m.Cell(cell.Index[0], cell.Index[1])
	}
	return r, nil
}
