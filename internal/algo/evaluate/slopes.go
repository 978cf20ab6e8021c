package evaluate

import (
	"tensorcp/internal/algo/loss"
	"tensorcp/internal/algo/zeros"
	"tensorcp/internal/linalg"
	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/rng"
	"tensorcp/internal/tensor"
)

// The places of the totals of a pass for the slopes.
const (
	totalLoss = iota
	totalSquares
	totalFirst
	totalSecond
)

// leastUpShare is the share of a slice's slope over all cells under which the slope over its fitted cells would be lost in rounding.
const leastUpShare = 1e-12

// Gradient is the gradient of a loss in one factor, as Up − Down. Neither part has a negative entry.
type Gradient struct {
	Up, Down linalg.Matrix
	// The other fields are set only on request. First and Second are the derivatives of the loss in the logarithm of its saturation.
	Fitted
	First, Second float64
}

// Gradient returns the gradient over the fitted cells of a loss that has Slopes. withSums also asks for the sums over those cells.
// If the tensor has too many unlisted zeros to visit, their part is estimated from fibers that are drawn with the key.
func (c *Cells) Gradient(factors []linalg.Matrix, mode int, l *loss.Loss, withSums bool, key rng.Key) *Gradient {
	factor := factors[mode]
	g, totals := &Gradient{Up: c.Zeros(factor.Rows, factor.Cols), Down: c.Zeros(factor.Rows, factor.Cols)}, c.Zeros(factor.Rows, len(Totals{}))
	stored := storedSlopes{Loss: l, withSums: withSums, corrects: !c.StoresAll(), isEstimated: c.kindOf(l, zeros.InRounds) == Estimated}
	slices := c.EachSlice(mode, Summands{Linear: factors, Terms: &Terms{Of: stored.terms, WithMasked: stored.corrects}}, func(_, row int, sums Sums) {
		copy(g.Down.Padded(row), sums.RHS())
		copy(g.Up.Padded(row), sums.Linear())
		copy(totals.Row(row), sums.Totals()[:])
	})
	for _, m := range []linalg.Matrix{g.Up, g.Down, totals} {
		slices.Gather(m)
	}
	sums := c.ColumnSums(totals).Row(0)
	g.Loss, g.Squares, g.First, g.Second = sums[totalLoss], sums[totalSquares], sums[totalFirst], sums[totalSecond]
	if stored.corrects {
		c.addZeros(g, factors, mode, stored, key)
	}
	g.Squares = max(0, g.Squares)
	return g
}

// addZeros adds to a gradient the part of all the cells outside the holdout pattern, as if they were zeros.
func (c *Cells) addZeros(g *Gradient, factors []linalg.Matrix, mode int, l storedSlopes, key rng.Key) {
	pass := c.zerosPass(factors, mode, l.Loss, zeros.InRounds, key)
	pass.WithSlopes, pass.WithSums = true, l.withSums && !l.isEstimated
	all := pass.Run()
	c.EachRow(g.Up.Rows, func(_, i int) {
		up := g.Up.Row(i)
		for r, slope := range all.Slopes.Row(i) {
			up[r] = max(up[r]+slope, leastUpShare*slope)
		}
	})
	if !l.withSums {
		return
	}
	var sums zeros.Sums
	if l.isEstimated { // the shortest mode allows the most fibers
		sums = c.zerosPass(factors, c.X.Shape().ShortestMode(), l.Loss, zeros.InRounds, key.For("sums")).Total()
	} else {
		sums = zeros.SumsOf(c.ColumnSums(all.Sums).Row(0))
	}
	s := l.Saturation
	g.Loss += s * sums.Logs
	g.First += s * (sums.Logs - sums.Probabilities)
	g.Second += s * (sums.Logs - sums.Probabilities - sums.Squares)
	g.Squares += sums.Squares
}

// storedSlopes makes the Terms of the stored cells.
type storedSlopes struct {
	*loss.Loss
	withSums bool
	// corrects says that a sum over all cells, as if they were zeros, will be added, so that each stored cell must take back its
	// part of that sum. isEstimated says that this sum is an estimate.
	corrects, isEstimated bool
}

func (l storedSlopes) terms(downs, ups, values, models []float64, totals *Totals) {
	for i, x := range values {
		m, up, down := models[i], 0.0, 0.0
		if m < kernel.LeastRate {
			m = kernel.LeastRate
		}
		isMasked := tensor.IsMasked(x)
		if !isMasked {
			up, down = l.Slopes(x, m)
		}
		if l.corrects {
			up -= l.Saturation / (l.Saturation + m)
		}
		if l.isEstimated && up < 0 { // to subtract from an estimate could leave less than nothing
			up, down = 0, down-up
		}
		ups[i], downs[i] = up, down
		if l.withSums {
			l.addSums(totals, x, m, isMasked)
		}
	}
}

// addSums adds one cell to the totals. The squares are right only for a loss of odds.
func (l storedSlopes) addSums(totals *Totals, x, m float64, isMasked bool) {
	p, asZero := m/(l.Saturation+m), 0.0
	if l.corrects || l.ParameterSlopes != nil {
		asZero = l.Value(0, m)
	}
	// net is how often the cell's part as a zero is to be added.
	net := 0.0
	if l.corrects {
		net--
		totals[totalLoss] -= asZero
		totals[totalSquares] -= p * p
	}
	if !isMasked {
		net++
		totals[totalLoss] += l.Value(x, m)
		totals[totalSquares] += (x - p) * (x - p)
	}
	if l.ParameterSlopes != nil {
		first, second := l.ParameterSlopes(x, m)
		totals[totalFirst] += first + net*(asZero-l.Saturation*p)
		totals[totalSecond] += second + net*(asZero-l.Saturation*p*(1+p))
	}
}
