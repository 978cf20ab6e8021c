package dense

import (
	"tensorcp/internal/linalg"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
)

// sweeper reads a dense tensor as a matrix whose rows are its first modes
// and whose columns are the rest. One product with the Khatri-Rao product of
// either side serves every mode of the other, so a round makes two.
type mttkrpPlan struct {
	linalg.Engine
	x     *Tensor
	split int
	// sides[0] has a row for each row of that matrix, sides[1] for each column.
	partials [2]linalg.Matrix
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
	return &mttkrpPlan{Engine: e, x: x, split: Split(x.shape.Rows)}
}

func (p *mttkrpPlan) Begin(factors []linalg.Matrix, _ linalg.Precision) {
	p.factors = factors
	p.contracted = -1
}

func (p *mttkrpPlan) Update(mode int, _ bool, update tensor.RowUpdate) {
	half := min(1, mode/p.split)
	if half != p.contracted {
		p.contract(half, p.factors)
	}
	own := [...][]linalg.Matrix{p.factors[:p.split], p.factors[p.split:]}[half]
	update.Apply(p.Engine, p.reduce(p.partials[half], own, mode-half*p.split))
}

func (p *mttkrpPlan) Inner(factors []linalg.Matrix, weights []float64) float64 {
	own := p.contract(0, factors)
	return tensor.WeightedInner(p.Engine, p.reduce(p.partials[0], own, 0), own[0], weights)
}

func (p *mttkrpPlan) MTTKRP(factors []linalg.Matrix, mode int) linalg.Matrix {
	half := min(1, mode/p.split)
	own := p.contract(half, factors)
	return p.reduce(p.partials[half], own, mode-half*p.split)
}

// contract multiplies the other side away into sides[side], and returns the factors of this one.
func (p *mttkrpPlan) contract(half int, factors []linalg.Matrix) []linalg.Matrix {
	columns := p.x.stride(p.split - 1)
	view := linalg.View{Rows: len(p.x.Data) / columns, Cols: columns, RowStep: columns, ColStep: 1, Data: p.x.Data}
	own, other := factors[:p.split], factors[p.split:]
	if half == 1 {
		view = view.T()
		own, other = other, own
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
	p.MulInto(p.partials[half], view, product)
	p.contracted = half
	return own
}

func newBlockIDs() *[linalg.BlockRows]uint32 { return new([linalg.BlockRows]uint32) }

// digits fills dst with the rows of factor k that consecutive rows of the Khatri-Rao product use, starting at from.
func khatriRaoIndices(dst []uint32, factors []linalg.Matrix, k, from int) []uint32 {
	stride := 1
	for _, later := range factors[k+1:] {
		stride *= later.Rows
	}
	tensor.FillDigit(dst, factors[k].Rows, stride, from)
	return dst
}

// reduce returns the MTTKRP of one of a side's modes from the side's product.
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
