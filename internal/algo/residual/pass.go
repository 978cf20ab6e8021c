package residual

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/linalg"
	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/mem"
	"tensorcp/internal/model"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/dense"
)

const cellsPerChunk, chunksPerThread = 1 << 14, 4

// pass computes the residuals at the stored cells, one group of chunks at a time. First the threads evaluate the chunks of a
// group in parallel. Then one task for each mode adds the chunks to that mode's sums in order, so that the sums do not depend on
// the number of threads.
type pass struct {
	linalg.Engine
	Wanted
	x tensor.Whole
	m model.Model
	// storesAll is true if every observed cell is stored, so that no part of the residual comes from the Gram matrices.
	storesAll bool
	// threshold is the badness that a cell must exceed to be among the worst cells found so far.
	threshold float64
	// evaluateStored, if it is not nil, evaluates the model at stored cells faster than Model.Evaluate does, by sharing work along
	// the tensor's fibers.
	evaluateStored func(worker int, dst []float64, first int)
	// rates, if it is not nil, turns the values of a softmax model at some stored cells into the counts that it expects.
	rates func(values []float64, cells *tensor.Batch)
}

// chunk holds consecutive stored cells, indexed by slice and not by row. terms holds what each cell adds to the squared residual
// of its slices, and deviances what it adds to their deviance, unless the two are the same. worst holds the chunk's candidates for the
// list of worst cells.
type chunk struct {
	cells            *tensor.Batch
	terms, deviances []float64
	worst            []Cell
}

func (p *pass) run(r *Residuals) {
	chunks := make([]chunk, chunksPerThread*p.Threads())
	for i := range chunks {
		chunks[i].cells = tensor.NewBatch(len(r.Modes), 0)
	}
	sums := make([][]sliceSum, len(r.Modes))
	for mode, dim := range p.x.Shape().Dims {
		sums[mode] = make([]sliceSum, dim)
	}
	if p.threshold = -1; p.Top == 0 {
		p.threshold = math.Inf(1)
	}
	p.planEvaluator()
	for first := 0; first < p.x.Stored(); first += len(chunks) * cellsPerChunk {
		group := chunks[:min(len(chunks), par.CeilDiv(p.x.Stored()-first, cellsPerChunk))]
		p.For(len(group), func(worker, i int) { p.evaluate(worker, &group[i], first+i*cellsPerChunk) })
		p.For(len(sums), func(_, fromLast int) {
			mode := len(sums) - 1 - fromLast // the last takes longest
			for _, chunk := range group {
				chunk.addTo(sums[mode], mode)
				p.countCells(r.Modes[mode].Cells, chunk.cells, mode)
				for i, deviance := range chunk.deviances {
					r.Modes[mode].Deviance[chunk.cells.Index[mode][i]] += deviance
				}
			}
		})
		for _, chunk := range group {
			r.Cells = append(r.Cells, chunk.worst...)
		}
		if len(r.Cells) > 2*p.Top {
			r.Cells = p.worstOf(r.Cells)
			p.threshold = p.badness(r.Cells[len(r.Cells)-1])
		}
	}
	p.finish(r, sums)
}

func (p *pass) finish(r *Residuals, sums [][]sliceSum) {
	for mode, totals := range r.Modes {
		for slice, s := range sums[mode] {
			totals.Residual[slice] = max(0, totals.Residual[slice]+s.terms)
			totals.Deviance[slice] = max(0, totals.Deviance[slice])
			totals.Squares[slice] = s.squares
		}
	}
	r.Cells = p.worstOf(r.Cells)
}

func (p *pass) planEvaluator() {
	core, _ := p.m.Parts()
	sparse, isSparse := p.x.(tensor.Evaluating)
	_, isDense := p.x.(*dense.Tensor)
	if !isDense && (!isSparse || p.m.Kind() != model.KindCP) {
		return
	}
	_, factors := model.Restrict(p.Engine, p.m, p.x.Shape()).Parts()
	if isDense {
		readers := model.NewArray(p.Engine, model.New(p.m.Kind(), core, factors)).Readers()
		p.evaluateStored = func(worker int, dst []float64, first int) { readers.Get(worker).Read(dst, first) }
		return
	}
	p.evaluateStored = sparse.NewEvaluator(p.Engine, model.WithWeightsIn(p.Engine, model.New(model.KindCP, core, factors), p.x.Shape().ShortestMode()))
}

func (p *pass) evaluate(worker int, dst *chunk, first int) {
	shape, cells := p.x.Shape(), dst.cells
	p.x.ReadCells(cells, first, min(p.x.Stored(), first+cellsPerChunk))
	for mode, kept := range shape.Kept {
		for i := 0; kept != nil && i < cells.Len(); i++ {
			cells.Index[mode][i] = kept[cells.Index[mode][i]]
		}
	}
	dst.terms = mem.Resize(dst.terms, cells.Len())
	if p.evaluateStored != nil {
		p.evaluateStored(worker, dst.terms, first)
	} else {
		p.m.Evaluate(p.Engine, dst.terms, cells)
	}

	if p.rates != nil {
		p.rates(dst.terms, cells)
	}

	dst.worst, dst.deviances = dst.worst[:0], dst.deviances[:0]
	// The search among the unlisted zeros cannot tell them from the few zeros that a sparse tensor stores, and so finds both.
	terms, isQuadratic, listsZeros := dst.terms[:cells.Len()], p.Loss.IsQuadratic(), (p.storesAll || p.storesRows()) && p.rates == nil
	for i, value := range cells.Value {
		modelled := terms[i]
		cell, square := Cell{Value: value, Model: p.Loss.Mean(modelled)}, 0.0
		if !p.isMasked(value) {
			square = (value - cell.Model) * (value - cell.Model)
			if cell.Deviance = square; !isQuadratic {
				cell.Deviance = p.deviance(value, modelled)
			}
			if p.badness(cell) > p.threshold && (value != 0 || listsZeros) {
				cell.Index = cells.Coordinate(i)
				dst.worst = append(dst.worst, cell)
			}
		}
		if terms[i] = square; !p.storesAll {
			terms[i] -= cell.Model * cell.Model
		}
		if !isQuadratic && !p.storesAll {
			cell.Deviance -= p.asUnlisted(modelled)
		}
		if !isQuadratic {
			dst.deviances = append(dst.deviances, cell.Deviance)
		}
	}
	dst.worst = p.worstOf(dst.worst)
}

// countCells corrects the numbers of the observed cells of a mode's slices by some stored cells.
func (p *pass) countCells(counts []float64, cells *tensor.Batch, mode int) {
	shape := p.x.Shape()
	for i := 0; shape.Mask != nil && i < cells.Len(); i++ {
		if isMasked := tensor.IsMasked(cells.Value[i]); shape.Unlisted() && !isMasked {
			counts[cells.Index[mode][i]]++
		} else if !shape.Unlisted() && isMasked {
			counts[cells.Index[mode][i]]--
		}
	}
}

func (p *pass) isMasked(value float64) bool { return tensor.IsMasked(value) && p.x.Shape().Mask != nil }

// deviance is the loss's deviance. A count at the rate 0 would have an infinite deviance, and gets a very large one instead.
func (p *pass) deviance(x, m float64) float64 {
	if p.Loss.Refuses != nil && x != 0 {
		m = max(m, kernel.LeastRate)
	}
	return p.Loss.Deviance(x, m)
}

// asUnlisted returns the deviance that the sums over all cells have counted for a cell, which they take to be an unlisted zero.
func (p *pass) asUnlisted(m float64) float64 {
	if p.Loss.Weight != nil {
		return m * m
	}
	return p.Loss.Deviance(0, m)
}

// sliceSum accumulates the residual terms and the squared values of the stored cells of one slice. The two sums are adjacent in
// memory because slices are visited in no particular order, and one cache miss then serves both.
type sliceSum struct{ terms, squares float64 }

func (p *chunk) addTo(sums []sliceSum, mode int) {
	values, indices := p.cells.Value[:len(p.terms)], p.cells.Index[mode][:len(p.terms)]
	if !slices.ContainsFunc(indices, func(index uint32) bool { return index != indices[0] }) {
		sums[indices[0]].terms += floats.Sum(p.terms)
		sums[indices[0]].squares += floats.Dot(values, values)
		return
	}
	for i, term := range p.terms {
		s := &sums[indices[i]]
		s.terms += term
		s.squares += values[i] * values[i]
	}
}

// badness returns the figure by which cells are ordered.
func (p *pass) badness(c Cell) float64 {
	if p.BySquares {
		return math.Abs(c.Value - c.Model)
	}
	return c.Deviance
}

// worstOf sorts cells by falling badness, and returns as many of them as are wanted. Of cells that tie, the earlier comes first.
func (p *pass) worstOf(cells []Cell) []Cell {
	slices.SortStableFunc(cells, func(a, b Cell) int { return cmp.Compare(p.badness(b), p.badness(a)) })
	return cells[:min(len(cells), p.Top)]
}
