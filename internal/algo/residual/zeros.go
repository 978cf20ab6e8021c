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
	floor := func() float64 {
		if r.Cells = p.worstOf(r.Cells); len(r.Cells) < p.Top {
			return 0
		}
		return p.zeroAsBadAs(r.Cells[p.Top-1])
	}
	least := floor()
	if p.storesRows() && p.emptySlicesAreZero() {
		return true
	}
	finished = model.FindLarge(p.m, least, leastBudget+p.x.Stored(), func(index []uint32, value float64) float64 {
		if p.isUnlisted(index) {
			if r.Cells = append(r.Cells, Cell{Index: slices.Clone(index), Model: p.Loss.Mean(value), Deviance: p.deviance(0, value)}); len(r.Cells) >= 2*p.Top {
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

// isUnlisted reports whether a cell is a zero that the pass over the stored cells has not met.
func (p *pass) isUnlisted(index []uint32) bool {
	cell := tensor.NewBatch(len(index), 1)
	for mode, slice := range index {
		row, hasRow := int(slice), true
		if kept := p.x.Shape().Kept[mode]; kept != nil {
			row, hasRow = slices.BinarySearch(kept, slice)
		}
		if !hasRow {
			return true
		}
		cell.Index[mode][0] = uint32(row)
	}
	p.x.LookUp(p.Pool, cell)
	return cell.Value[0] == 0 && !p.isMasked(cell.Value[0]) && !p.storesRows()
}

// zeroAsBadAs returns the magnitude that the model must have at a zero for the zero to be as badly fitted as a cell.
func (p *pass) zeroAsBadAs(cell Cell) float64 {
	switch s := p.Loss.Saturation; {
	case p.BySquares:
		return p.Loss.ForMean(math.Abs(cell.Value - cell.Model))
	case s > 0:
		return s * math.Expm1(cell.Deviance/s)
	}
	return math.Pow(cell.Deviance, 1/p.Loss.Degree) // a lower bound for a reweighted loss
}

// clipLargeZeros corrects the deviance of the unlisted zeros beyond the threshold of a reweighted loss, which have counted as squares.
func (p *pass) clipLargeZeros(r *Residuals) {
	if p.storesAll || p.Loss.Weight == nil {
		return
	}
	threshold := p.Loss.Parameter / r.Scale
	if !model.FindLarge(p.m, threshold, leastBudget, func(index []uint32, value float64) float64 {
		for mode, isUnlisted := 0, p.isUnlisted(index); isUnlisted && mode < len(index); mode++ {
			deviance := &r.Modes[mode].Deviance[index[mode]]
			*deviance = max(0, *deviance+p.Loss.Deviance(0, value)-value*value)
		}
		return threshold
	}) {
		r.Doubts = append(r.Doubts, "some unlisted zeros count by their squares, since the search for those beyond the threshold was cut short")
	}
}
