package evaluate

import (
	"tensorcp/internal/linalg"
	"tensorcp/internal/tensor"
)

// Imputing returns the MTTKRPs of the tensor in which each held-out cell has the present model's value, as in expectation
// maximisation. The model is the first rank columns of the factors. An update that lowers the residual of the imputed tensor lowers
// the residual of the fitted cells at least as much. Inner still leaves the held-out cells out.
func (c *Cells) Imputing(plan tensor.MTTKRPPlan, rank int) tensor.MTTKRPPlan {
	if c.pattern == nil {
		return plan
	}
	return &imputingPlan{MTTKRPPlan: plan, cells: c, rank: rank}
}

type imputingPlan struct {
	tensor.MTTKRPPlan
	cells *Cells
	rank  int
	// imputed is the MTTKRP of the held-out cells for the mode that is being updated.
	imputed linalg.Matrix
	factors []linalg.Matrix
}

func (s *imputingPlan) Begin(factors []linalg.Matrix, precision linalg.Precision) {
	s.factors = factors
	s.MTTKRPPlan.Begin(factors, precision)
}

func (s *imputingPlan) Update(mode int, nextFollows bool, update tensor.RowUpdate) {
	s.impute(s.factors, mode)
	s.MTTKRPPlan.Update(mode, nextFollows, func(worker, first int, m linalg.Matrix) {
		s.cells.Blend(m.Data, s.imputed.Slice(first, first+m.Rows).Data, 1, 1)
		update(worker, first, m)
	})
}

func (s *imputingPlan) MTTKRP(factors []linalg.Matrix, mode int) linalg.Matrix {
	s.impute(factors, mode)
	product := s.MTTKRPPlan.MTTKRP(factors, mode)
	s.cells.Blend(product.Data, s.imputed.Data, 1, 1)
	return product
}

func (s *imputingPlan) impute(factors []linalg.Matrix, mode int) {
	c, factor := s.cells, factors[mode]
	held := c.overPattern(Summands{Outer: factors}, mode)
	s.imputed.Reshape(factor.Rows, factor.Cols)
	picked, products := c.Scratch(factor.Cols), c.Scratch(factor.Cols)
	c.eachClass(mode, func(worker, class int) {
		gram := held.of(class).Gram()
		gram.MirrorLower()
		for left := c.members[mode][class]; len(left) > 0; {
			rows := left[:min(len(left), linalg.BlockRows)]
			left = left[len(rows):]
			product := *products.Get(worker)
			c.MulBlock(product, picked.Get(worker).Pick(factor, rows).View().Part(0, len(rows), 0, s.rank), gram)
			for i, row := range rows {
				copy(s.imputed.Padded(int(row)), product.Padded(i))
			}
		}
	})
}
