package softmax

import (
	"math"
	"sync"

	"tensorcp/internal/algo/evaluate"
	"tensorcp/internal/algo/ranking"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
)

// Data are the nonzeros of a tensor, by the fibers of the target mode. A nonzero that the user has held out has a negative value here.
type Data struct {
	linalg.Engine
	*ranking.ByFiber
	shape *tensor.Shape
}

// NewData lists the nonzeros of a tensor in which every slice has a row. target counts from 0.
func NewData(e linalg.Engine, x tensor.Listed, target int) *Data {
	cells := tensor.NewBatch(x.Shape().Order(), 0)
	x.ReadCells(cells, 0, x.Stored())
	cells.DropZeros()
	if holdout := x.Shape().Holdout(); holdout != nil {
		var mu sync.Mutex
		holdout.Stored.SumCells(e.Pool, func(_ int, held *tensor.Batch) linalg.DoubleDouble {
			mu.Lock()
			defer mu.Unlock()
			for i, value := range held.Value {
				if value > 0 {
					cells.Append(held.Coordinate(i), -value)
				}
			}
			return linalg.DoubleDouble{}
		})
	}
	return &Data{Engine: e, ByFiber: ranking.SortByFiber(cells, target), shape: x.Shape()}
}

// DataBytes returns the most memory that NewData and a Solver need for the nonzeros of a tensor, which are held twice while they are sorted.
func DataBytes(shape *tensor.Shape) float64 {
	return float64(shape.NNZ) * float64(2*(4*shape.Order()+8)+8)
}

// Effort is how many cells of the model may be evaluated for its figures: least, or perNonzero for each nonzero if those are more.
type Effort struct{ least, perNonzero float64 }

// The efforts for a check between rounds, for the result of a run, and for figures that must be exact.
var (
	inRounds   = Effort{1 << 20, 4}
	ForResults = Effort{1 << 26, 256}
	Unlimited  = Effort{math.Inf(1), 0}
)

// sums are the sums over some fibers of x·log p at the fitted nonzeros and at the held-out ones, and of what the model adds to Σ x² in the squared residual.
type sums struct{ fitted, heldOut, squares float64 }

// Figures returns the fit and the log-likelihood of a model. If the effort does not cover all the fibers that have nonzeros, they are
// estimated from a sample of those fibers.
func (d *Data) Figures(m model.Model, effort Effort) evaluate.Reading {
	const leastFibers = 32
	affordable := max(leastFibers, max(effort.least, effort.perNonzero*float64(d.Len()))/float64(d.shape.Rows[d.Mode]))
	reading := evaluate.Reading{Kind: evaluate.Exact}
	if float64(d.Fibers()) > affordable {
		reading.Kind = evaluate.Estimated
	}
	all := d.sumFibers(m, d.sampleFibers(affordable, math.Abs))
	reading.Fit = evaluate.FitOf(d.shape, d.shape.Norm*d.shape.Norm+all.squares)
	reading.LogLikelihood = new(d.shape.Scale * (all.fitted + all.heldOut))
	if holdout := d.shape.Holdout(); holdout != nil {
		held := d.sumFibers(m, d.sampleFibers(affordable, func(x float64) float64 { return max(0, -x) }))
		reading.Holdout = &evaluate.HoldoutScore{Cells: holdout.Cells(), LogLikelihood: new(d.shape.Scale * held.heldOut)}
	}
	return reading
}

// drawnFiber is a fiber with the inverse of the probability that it had of being drawn.
type drawnFiber struct {
	number int
	weight float64
}

// sampleFibers draws about count fibers systematically, in proportion to the sum of sizeOf over their values. It takes all if they are no more.
func (d *Data) sampleFibers(count float64, sizeOf func(x float64) float64) (drawn []drawnFiber) {
	total, due := 0.0, 0.5
	for _, x := range d.Value {
		total += sizeOf(x)
	}
	for fiber := range d.Fibers() {
		size := 0.0
		for _, x := range d.Value[d.Starts[fiber]:d.Starts[fiber+1]] {
			size += sizeOf(x)
		}
		probability := min(1, count*size/total)
		if size == 0 {
			continue
		} else if float64(d.Fibers()) <= count {
			probability = 1
		}
		if due += probability; due >= 1 {
			drawn, due = append(drawn, drawnFiber{fiber, 1 / probability}), due-1
		}
	}
	return drawn
}

func (d *Data) sumFibers(m model.Model, drawn []drawnFiber) (all sums) {
	const fibersPerTask = 16
	readers, parts := par.NewLocal(d.Pool, model.NewFibers(d.Engine, m, d.Mode).NewReader), make([]sums, len(drawn))
	d.Ranges(len(drawn), fibersPerTask, func(worker, lo, hi int) {
		var firsts []int
		for _, fiber := range drawn[lo:hi] {
			firsts = append(firsts, d.Starts[fiber.number])
		}
		readers.Get(worker).Load(d.Batch.Picked(firsts))
		for i, normaliser := range Normalisers(readers.Get(worker), hi-lo) {
			parts[lo+i] = d.sumFiber(m, drawn[lo+i].number, normaliser)
		}
	})
	for i, part := range parts {
		weight := drawn[i].weight
		all = sums{all.fitted + weight*part.fitted, all.heldOut + weight*part.heldOut, all.squares + weight*part.squares}
	}
	return all
}

func (d *Data) sumFiber(m model.Model, fiber int, normaliser Normaliser) (s sums) {
	cells := d.Slice(d.Starts[fiber], d.Starts[fiber+1])
	values, total, inner := make([]float64, cells.Len()), 0.0, 0.0
	m.Evaluate(d.Engine, values, cells)
	for i, x := range cells.Value {
		logProbability := min(0, values[i]-normaliser.Log)
		s.fitted += max(0, x) * logProbability
		s.heldOut += max(0, -x) * logProbability
		total, inner = total+math.Abs(x), inner+math.Abs(x)*math.Exp(logProbability)
	}
	s.squares = total * (total*normaliser.Squares - 2*inner)
	return s
}

func (d *Data) density() float64 { return float64(d.Len()) / tensor.Cells(d.shape.Rows) }
