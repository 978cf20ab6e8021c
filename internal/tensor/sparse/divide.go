package sparse

import (
	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/linalg"
	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/mem"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
)

// division gives each task of a pass the entries of X/M, just before it sums them, so that X/M is never stored.
type division struct {
	linalg.Engine
	tree *Tree
	// factors are in the order of the tree's levels.
	factors []linalg.Matrix
	buffers par.Local[divisionBuffers]
	// logs and inners have the terms of each task.
	logs, inners []float64
}

type divisionBuffers struct {
	// fibers has the rows on the paths to the task's fibers, and products a block of their Khatri-Rao rows.
	fibers   *tensor.Batch
	products linalg.Matrix
	counts   []float64
	entries  kernel.Entries
}

// NewDivider implements tensor.Sparse.
func (x *Tensor) NewDivider(e linalg.Engine) tensor.Divider { return x.whole().NewDivider(e) }

// NewDivider plans passes over the part. Two modes that share one are updated otherwise than two that
// do not, so the pairs go by the order alone, and not by costs that differ with the number of processes.
func (p Part) NewDivider(e linalg.Engine) *Sweeper {
	s := p.NewSweeper(e)
	for mode := 0; mode+1 < len(s.paired) && len(s.paired) > 2; mode += 2 {
		s.paired[mode] = true
		s.owners[mode] = s.splitSecondMode(mode)
	}
	return s
}

// Divide implements tensor.Divider.
func (s *Sweeper) Divide(factors []linalg.Matrix, mode int) tensor.Quotients {
	passes := s.InDouble(factors)
	tasks := s.tasksOf(mode)
	d := &division{
		Engine: s.Engine, tree: s.x.Trees[mode], factors: append(factors[mode:len(factors):len(factors)], factors[:mode]...),
		logs: make([]float64, len(tasks)), inners: make([]float64, len(tasks)),
		buffers: par.NewLocal(s.Pool, func() *divisionBuffers {
			return &divisionBuffers{fibers: tensor.NewBatch(len(factors)-1, 0), products: linalg.New(linalg.BlockRows, factors[0].Cols)}
		}),
	}
	c := passes.contraction(mode)
	c.entriesOf = d.entriesOf

	var products []linalg.Matrix
	if s.paired[mode] {
		first, second := passes.pair(mode, c, nil)
		products = []linalg.Matrix{first, second}
	} else {
		products = []linalg.Matrix{passes.product(0, mode)}
		c.run(tasks, products[0].Data)
	}
	return tensor.Quotients{Products: products, Logs: floats.Sum(d.logs), Inner: floats.Sum(d.inners)}
}

func (d *division) entriesOf(worker int, t task) (*kernel.Entries, int) {
	b := d.buffers.Get(worker)
	level := d.tree.fiberLevel()
	bounds := &d.tree.Children[level]
	first, end := bounds.At(t.lo[level]), bounds.At(t.hi[level])
	rates := mem.Resize(b.entries.Values, end-first)
	d.rates(rates, b, t.lo[level], t.hi[level])

	b.counts = mem.Resize(b.counts, end-first)
	d.tree.readValues(b.counts, first)
	d.logs[t.number], d.inners[t.number] = d.Quotients(rates, b.counts)
	stored := &d.tree.Entries
	b.entries = kernel.Entries{Packed: stored.Packed[first*stored.Width:], Width: stored.Width, RowBits: stored.RowBits, Values: rates}
	return &b.entries, first
}

// rates writes the model's value at each entry of the fibers [lo, hi).
func (d *division) rates(dst []float64, b *divisionBuffers, lo, hi int) {
	level := d.tree.fiberLevel()
	bounds := &d.tree.Children[level]
	b.fibers.Resize(hi - lo)
	d.tree.readAncestors(b.fibers, level, lo, hi)
	if level == 0 {
		tensor.FillDigit(b.fibers.Index[0], hi, 1, lo)
	} else {
		copy(b.fibers.Index[level], d.tree.IDs[level][lo:hi])
	}
	for from := lo; from < hi; from += linalg.BlockRows {
		to := min(hi, from+linalg.BlockRows)
		y := d.KhatriRao(b.products, d.factors[:level+1], b.fibers.Index, from-lo, to-from)
		first := bounds.At(from)
		d.FiberDots(dst[first-bounds.At(lo):], y.Stride, bounds.Low[from:to+1], &d.tree.Entries, first, y.Data, d.factors[level+1].Data)
	}
}
