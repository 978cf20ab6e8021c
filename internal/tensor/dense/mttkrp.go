package dense

import (
	"tensorcp/internal/linalg"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
)

// sweeper reads a dense tensor as a matrix whose rows are its first modes
// and whose columns are the rest. One product with the Khatri-Rao product of
// either side serves every mode of the other, so a round makes two.
type sweeper struct {
	linalg.Engine
	x     *Tensor
	split int
	// sides[0] has a row for each row of that matrix, sides[1] for each column.
	sides [2]linalg.Matrix
	// factors are those of the present round. contracted is the side whose product is up to date, or -1.
	factors    []linalg.Matrix
	contracted int
}

// Split returns where to cut the modes so that both sides are as short as can be.
func Split(rows []int) int {
	longer := func(split int) float64 { return max(tensor.Cells(rows[:split]), tensor.Cells(rows[split:])) }
	best := 1
	for split := 2; split < len(rows); split++ {
		if longer(split) <= longer(best) {
			best = split
		}
	}
	return best
}

// PlanMTTKRP implements tensor.Tensor.
func (x *Tensor) PlanMTTKRP(e linalg.Engine) tensor.MTTKRPPlan {
	return &sweeper{Engine: e, x: x, split: Split(x.shape.Rows)}
}

func (s *sweeper) Begin(factors []linalg.Matrix, _ linalg.Precision) {
	s.factors = factors
	s.contracted = -1
}

func (s *sweeper) Update(mode int, _ bool, update tensor.RowUpdate) {
	side := min(1, mode/s.split)
	if side != s.contracted {
		s.contract(side, s.factors)
	}
	own := [...][]linalg.Matrix{s.factors[:s.split], s.factors[s.split:]}[side]
	update.Apply(s.Engine, s.reduce(s.sides[side], own, mode-side*s.split))
}

func (s *sweeper) Inner(factors []linalg.Matrix, weights []float64) float64 {
	own := s.contract(0, factors)
	return tensor.WeightedInner(s.Engine, s.reduce(s.sides[0], own, 0), own[0], weights)
}

func (s *sweeper) MTTKRP(factors []linalg.Matrix, mode int) linalg.Matrix {
	side := min(1, mode/s.split)
	own := s.contract(side, factors)
	return s.reduce(s.sides[side], own, mode-side*s.split)
}

// contract multiplies the other side away into sides[side], and returns the factors of this one.
func (s *sweeper) contract(side int, factors []linalg.Matrix) []linalg.Matrix {
	columns := s.x.step(s.split - 1)
	view := linalg.View{Rows: len(s.x.Data) / columns, Cols: columns, RowStep: columns, ColStep: 1, Data: s.x.Data}
	own, other := factors[:s.split], factors[s.split:]
	if side == 1 {
		view = view.T()
		own, other = other, own
	}
	s.sides[side].Reshape(view.Rows, own[0].Cols)
	s.sides[1-side].Reshape(view.Cols, own[0].Cols)
	product := s.sides[1-side]
	ids := par.NewLocal(s.Pool, newBlockIDs)
	s.EachBlock(product.Rows, func(worker, lo, hi int) {
		block := product.Slice(lo, hi)
		rows := ids.Get(worker)[:hi-lo]
		block.Pick(other[0], digits(rows, other, 0, lo))
		for k := 1; k < len(other); k++ {
			s.Hadamard(block.Data, block.Stride, digits(rows, other, k, lo), other[k].Data)
		}
	})
	s.MulInto(s.sides[side], view, product)
	s.contracted = side
	return own
}

func newBlockIDs() *[linalg.BlockRows]uint32 { return new([linalg.BlockRows]uint32) }

// digits fills dst with the rows of factor k that consecutive rows of the Khatri-Rao product use, starting at from.
func digits(dst []uint32, factors []linalg.Matrix, k, from int) []uint32 {
	step := 1
	for _, later := range factors[k+1:] {
		step *= later.Rows
	}
	tensor.FillDigit(dst, factors[k].Rows, step, from)
	return dst
}

// reduce returns the MTTKRP of one of a side's modes from the side's product.
func (s *sweeper) reduce(product linalg.Matrix, factors []linalg.Matrix, mode int) linalg.Matrix {
	if len(factors) == 1 {
		return product
	}
	ids := par.NewLocal(s.Pool, newBlockIDs)
	scratch := s.Scratch(product.Cols)
	ones := linalg.Build(1, product.Cols, func(int, int) float64 { return 1 })
	return s.SumOver(product.Rows, factors[mode].Rows, product.Cols, func(worker int, sum linalg.Matrix, lo, hi int) {
		for ; lo < hi; lo += linalg.BlockRows {
			block := scratch.Get(worker).Data
			rows := ids.Get(worker)[:min(linalg.BlockRows, hi-lo)]
			copy(block, product.Slice(lo, lo+len(rows)).Data)
			for k, factor := range factors {
				if k != mode {
					s.Hadamard(block, product.Stride, digits(rows, factors, k, lo), factor.Data)
				}
			}
			s.Spread(sum.Data, block, digits(rows, factors, mode, lo), ones.Data)
		}
	})
}
