package dense

import (
	"slices"

	"tensorcp/internal/linalg"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
)

// mttkrpPlan computes the MTTKRPs of a dense tensor with a dimension tree of two levels. It splits the modes into two halves, and
// views the tensor as a matrix whose rows are indexed by half 0 and whose columns by half 1. Multiplying this matrix by the
// Khatri-Rao product of one half's factors gives a partial MTTKRP, from which the MTTKRP of every mode in the other half follows
// cheaply. A round therefore reads the tensor twice, whatever its order.
type mttkrpPlan struct {
	linalg.Engine
	x *Tensor
	// split is the first mode of half 1.
	split int
	// partials[h] has one row for each combination of the indices of half h. It holds the partial MTTKRP of half h, or the
	// Khatri-Rao product of half h while the other half's partial MTTKRP is computed.
	partials [2]linalg.Matrix
	// factors holds the factors of the current round.
	factors []linalg.Matrix
	// contracted is the half whose partial MTTKRP is held, or −1. contractedWith has copies of the other half's factors that gave it.
	contracted     int
	contractedWith []linalg.Matrix
	// marked, unless it is nil, stands in for the matrix and for its transpose.
	marked *[2]indicator
}

// Split returns the s for which the larger of the products of rows[:s] and rows[s:] is least. The MTTKRP of a dense tensor
// divides the modes into two halves there.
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
	return &mttkrpPlan{Engine: e, x: x, split: Split(x.shape.Rows), contracted: -1}
}

func (p *mttkrpPlan) Begin(factors []linalg.Matrix, _ linalg.Precision) { p.factors = factors }

func (p *mttkrpPlan) Update(mode int, _ bool, update tensor.RowUpdate) {
	update.OnAll(p.Engine, p.MTTKRP(p.factors, mode))
}

func (p *mttkrpPlan) Inner(factors []linalg.Matrix, weights []float64) float64 {
	mttkrp := p.MTTKRP(factors, 0)
	p.ScaleColumns(mttkrp, weights)
	return p.Engine.Inner(mttkrp, factors[0])
}

func (p *mttkrpPlan) MTTKRP(factors []linalg.Matrix, mode int) linalg.Matrix {
	half := min(1, mode/p.split)
	own := p.contract(half, factors)
	return p.reduce(p.partials[half], own, mode-half*p.split)
}

// contract computes the partial MTTKRP of one half into partials[half], by contracting the tensor with the factors of the other
// half. It returns the factors of the given half.
func (p *mttkrpPlan) contract(half int, factors []linalg.Matrix) []linalg.Matrix {
	view := p.x.asMatrix(p.x.stride(p.split - 1))
	own, other := factors[:p.split], factors[p.split:]
	if half == 1 {
		view = view.T()
		own, other = other, own
	}
	// The modes of a half share a partial MTTKRP for as long as the factors of the other half stay the same.
	if half == p.contracted && slices.EqualFunc(other, p.contractedWith, sameMatrix) {
		return own
	}
	p.contractedWith = p.contractedWith[:0]
	for _, factor := range other {
		p.contractedWith = append(p.contractedWith, p.Clone(factor))
	}
	p.partials[half].Reshape(view.Rows, own[0].Cols)
	p.partials[1-half].Reshape(view.Cols, own[0].Cols)
	product := p.partials[1-half]
	ids := par.NewLocal(p.Pool, newBlockIDs)
	p.EachBlock(product.Rows, func(worker, lo, hi int) {
		block := product.Slice(lo, hi)
		rows := ids.Get(worker)[:hi-lo]
		block.Pick(other[0], khatriRaoIndices(rows, other, 0, lo))
		for k := 1; k < len(other); k++ {
			p.Hadamard(block.Data, block.Stride, khatriRaoIndices(rows, other, k, lo), other[k].Data)
		}
	})
	if p.marked != nil {
		p.marked[half].times(p.Engine, p.partials[half], product)
	} else {
		p.MulInto(p.partials[half], view, product)
	}
	// The partial MTTKRP of a half of one mode is that mode's MTTKRP, which the caller may overwrite.
	if p.contracted = half; len(own) == 1 {
		p.contracted = -1
	}
	return own
}

func sameMatrix(a, b linalg.Matrix) bool { return a.Cols == b.Cols && slices.Equal(a.Data, b.Data) }

func newBlockIDs() *[linalg.BlockRows]uint32 { return new([linalg.BlockRows]uint32) }

// khatriRaoIndices sets dst[i] to the row of factor k that is used by row from+i of the Khatri-Rao product of the factors, and returns dst.
func khatriRaoIndices(dst []uint32, factors []linalg.Matrix, k, from int) []uint32 {
	stride := 1
	for _, later := range factors[k+1:] {
		stride *= later.Rows
	}
	tensor.FillDigit(dst, factors[k].Rows, stride, from)
	return dst
}

// reduce returns the MTTKRP of one mode, given the partial MTTKRP and the factors of the half that the mode is in. The mode is
// counted from the start of the half.
func (p *mttkrpPlan) reduce(product linalg.Matrix, factors []linalg.Matrix, mode int) linalg.Matrix {
	if len(factors) == 1 {
		return product
	}
	ids := par.NewLocal(p.Pool, newBlockIDs)
	scratch := p.Scratch(product.Cols)
	ones := linalg.Build(1, product.Cols, func(int, int) float64 { return 1 })
	return p.SumOver(product.Rows, factors[mode].Rows, product.Cols, func(worker int, sum linalg.Matrix, lo, hi int) {
		for ; lo < hi; lo += linalg.BlockRows {
			block := scratch.Get(worker).Data
			rows := ids.Get(worker)[:min(linalg.BlockRows, hi-lo)]
			copy(block, product.Slice(lo, lo+len(rows)).Data)
			for k, factor := range factors {
				if k != mode {
					p.Hadamard(block, product.Stride, khatriRaoIndices(rows, factors, k, lo), factor.Data)
				}
			}
			p.Spread(sum.Data, block, khatriRaoIndices(rows, factors, mode, lo), ones.Data)
		}
	})
}
