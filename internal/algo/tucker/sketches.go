package tucker

import (
	"math"

	"tensorcp/internal/algo/step"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/par"
	"tensorcp/internal/sample"
	"tensorcp/internal/tensor"
)

// Sketch is what tells one sketched Tucker method from another. It returns the sketched problem of a mode.
type Sketch func(s *Sketched, mode int, p step.Plan) problem

// problem is a sketched least-squares problem min ‖Z·Tᵀ − Y‖. With S the sketch, Z is S times the Kronecker product of the other modes'
// factors, and Y is S times the matrix whose rows are the mode's fibers. Both are known only through their products.
// A product with a transpose may overwrite its argument.
type problem struct {
	// gram returns ZᵀZ, designTimes returns Z·b, and designTransposeTimes returns Zᵀ·b.
	gram                              func() linalg.Matrix
	designTimes, designTransposeTimes func(b linalg.Matrix) linalg.Matrix
	// times returns Y·b, and transposeTimes returns Yᵀ·b.
	times, transposeTimes func(b linalg.Matrix) linalg.Matrix
	// isBiased says that the mean of SᵀS is not the identity.
	isBiased bool
}

// SampledBy returns the sketch that keeps the rows that a sampler draws.
func SampledBy(sampler sample.Sampler) Sketch {
	_, isBiased := sampler.(sample.Top)
	return func(s *Sketched, mode int, p step.Plan) problem {
		d := &drawn{Sketched: s, mode: mode, others: sample.Others(s.m.Factors, mode), width: len(s.m.Core.Data) / s.m.Factors[mode].Cols}
		d.fibers = sampler.Draw(sample.NewFactors(s.Engine, s.m.Factors), mode, p.Samples, p.Key(s.Key, mode))
		for i, weight := range d.fibers.Value {
			d.fibers.Value[i] = math.Sqrt(weight)
		}
		return problem{d.gram, d.designTimes, d.designTransposeTimes, d.times, d.transposeTimes, isBiased}
	}
}

// drawn is a problem whose rows have been drawn. The value of each of its fibers is the number by which the sketch scales the row.
type drawn struct {
	*Sketched
	mode, width int
	others      []linalg.Matrix
	fibers      *tensor.Batch
}

// scale multiplies the rows of b in place.
func (d *drawn) scale(b linalg.Matrix) linalg.Matrix {
	d.EachBlock(b.Rows, func(_, lo, hi int) { d.ScaleRows(b.Slice(lo, hi), b.Slice(lo, hi), d.fibers.Value[lo:hi]) })
	return b
}

func (d *drawn) gram() linalg.Matrix {
	blocks := d.Scratch(d.width)
	return d.GramOf(d.fibers.Len(), d.width, func(worker, lo, hi int) linalg.Matrix {
		block := blocks.Get(worker).Slice(0, hi-lo)
		for i := lo; i < hi; i++ {
			model.KroneckerRow(block.Row(i-lo), d.others, d.fibers, i)
		}
		d.ScaleRows(block, block, d.fibers.Value[lo:hi])
		return block
	})
}

func (d *drawn) contractions(b linalg.Matrix) par.Local[model.Contraction] {
	return par.NewLocal(d.Pool, func() *model.Contraction { return model.NewKronecker(d.Engine, d.others, b) })
}

func (d *drawn) designTimes(b linalg.Matrix) (product linalg.Matrix) {
	const rowsPerTask = 1024
	product.ReshapeToFill(d.fibers.Len(), b.Cols)
	contractions := d.contractions(b)
	d.Ranges(product.Rows, rowsPerTask, func(worker, lo, hi int) {
		contractions.Get(worker).Coefficients(product.Slice(lo, hi), d.fibers.Index, lo, hi-lo)
	})
	return d.scale(product)
}

func (d *drawn) designTransposeTimes(b linalg.Matrix) linalg.Matrix {
	contractions := d.contractions(d.scale(b).Slice(0, 0))
	return d.SumOver(b.Rows, d.width, b.Cols, func(worker int, sum linalg.Matrix, lo, hi int) {
		contractions.Get(worker).AddFiberProjection(sum, d.fibers.Slice(lo, hi), b.Slice(lo, hi))
	})
}

func (d *drawn) times(b linalg.Matrix) linalg.Matrix {
	return d.scale(d.X.DotFibers(d.Engine, d.mode, d.fibers, b))
}

func (d *drawn) transposeTimes(b linalg.Matrix) linalg.Matrix {
	sum := d.Zeros(d.m.Factors[d.mode].Rows, b.Cols)
	d.X.AddFibers(d.Engine, d.mode, d.fibers, d.scale(b), sum, nil)
	return sum
}

// TensorSketched is the Sketch that hashes all rows into buckets. In a plain run, each mode keeps one sketch for all rounds.
func TensorSketched(s *Sketched, mode int, p step.Plan) problem {
	key := p.Key(s.Key, mode)
	if s.Plain {
		key = step.Plan{}.Key(s.Key, mode)
	}
	sketch := sample.NewTensorSketch(s.X.Shape().Rows, mode, p.Samples, key)
	z := sketch.Kronecker(s.Engine, sample.Others(s.m.Factors, mode))
	return problem{
		gram:                 func() linalg.Matrix { return s.Gram(z) },
		designTimes:          func(b linalg.Matrix) linalg.Matrix { return s.Mul(z.View(), b) },
		designTransposeTimes: func(b linalg.Matrix) linalg.Matrix { return s.Mul(z.View().T(), b) },
		times:                func(b linalg.Matrix) linalg.Matrix { return sketch.Of(s.Engine, s.X, b) },
		transposeTimes:       func(b linalg.Matrix) linalg.Matrix { return sketch.Times(s.Engine, s.X, b) },
	}
}
