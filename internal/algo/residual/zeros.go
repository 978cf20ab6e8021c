package residual

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/model"
	"tensorcp/internal/tensor"
)

// The search among the unlisted zeros may try leastBudget rows, and one more for each stored cell.
const leastBudget = 1 << 22

// addUnlistedZeros adds to the worst cells the zeros that the tensor does not store. A zero is fitted badly where the model is
// large, so only those cells are looked up. It reports whether the search has finished.
func (p *pass) addUnlistedZeros(r *Residuals) (finished bool) {
	shape := p.x.Shape()
	floor := func() float64 {
		if r.Cells = p.worstOf(r.Cells); len(r.Cells) < p.Top {
			return 0
		}
		if last := r.Cells[p.Top-1]; !p.BySquares {
			return math.Pow(last.Deviance, 1/p.Loss.Degree)
		}
		return math.Abs(r.Cells[p.Top-1].Value - r.Cells[p.Top-1].Model)
	}
	least := floor()
	if p.storesRows() && p.emptySlicesAreZero() {
		return true
	}
	cell := tensor.NewBatch(shape.Order(), 1)
	// isUnlisted reports whether a cell is a zero that the pass over the stored cells has not met.
	isUnlisted := func(index []uint32) bool {
		for mode, slice := range index {
			row, hasRow := int(slice), true
			if kept := shape.Kept[mode]; kept != nil {
				row, hasRow = slices.BinarySearch(kept, slice)
			}
			if cell.Index[mode][0] = uint32(row); !hasRow {
				return true
			}
		}
		p.x.LookUp(p.Pool, cell)
		return cell.Value[0] == 0 && !p.isMasked(cell.Value[0]) && !p.storesRows()
	}
	finished = model.FindLarge(p.m, least, leastBudget+p.x.Stored(), func(index []uint32, value float64) float64 {
		if isUnlisted(index) {
			if r.Cells = append(r.Cells, Cell{Index: slices.Clone(index), Model: value, Deviance: p.deviance(0, value)}); len(r.Cells) >= 2*p.Top {
				least = floor()
			}
		}
		return least
	})
	r.Cells = p.worstOf(r.Cells)
	return finished
}

// storesRows reports whether every cell outside the empty slices is stored.
func (p *pass) storesRows() bool { return float64(p.x.Stored()) == tensor.Cells(p.x.Shape().Rows) }

// emptySlicesAreZero reports whether the model is 0 throughout the tensor's empty slices.
func (p *pass) emptySlicesAreZero() bool {
	_, factors := p.m.Parts()
	for mode, kept := range p.x.Shape().Kept {
		for slice := 0; kept != nil && slice < factors[mode].Rows; slice++ {
			if _, hasRow := slices.BinarySearch(kept, uint32(slice)); !hasRow && floats.Norm(factors[mode].Row(slice), 1) > 0 {
				return false
			}
		}
	}
	return true
}
