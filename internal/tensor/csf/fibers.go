package csf

import (
	"slices"

	"tensorcp/internal/linalg"
	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/mem"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/scan"
)

// spans looks up fibers by their coordinates, and returns a span for each fiber that has entries. The Row of a span is
// the fiber's index in fibers. The spans lie in found, which has room for one span for each fiber.
func (t *Tree) spans(p *par.Pool, fibers *tensor.Batch, found []kernel.Span) []kernel.Span {
	const perTask = 4 * lookupsAtOnce
	counts := make([]int, par.CeilDiv(len(found), perTask))
	p.Ranges(len(found), perTask, func(_, lo, hi int) {
		for at := lo; at < hi; at += lookupsAtOnce {
			t.findAll(found[at:min(hi, at+lookupsAtOnce)], fibers, at)
		}
		counts[lo/perTask] = len(slices.DeleteFunc(found[lo:hi], func(s kernel.Span) bool { return s.Count == 0 }))
	})
	spans := found[:0]
	for task, count := range counts {
		spans = append(spans, found[task*perTask:][:count]...)
	}
	return spans
}

// lookupsAtOnce is how many fibers are searched for in lockstep, so that their cache misses overlap.
const lookupsAtOnce = 32

// findAll looks up at most lookupsAtOnce fibers in lockstep. It sets spans[i] to the entries of item first+i of fibers,
// with a Count of 0 if there are none, and with first+i as its Row. On the way down the tree, spans[i] holds the range
// of nodes in which the search continues.
func (t *Tree) findAll(spans []kernel.Span, fibers *tensor.Batch, first int) {
	for i := range spans {
		spans[i] = t.childrenOf(0, int(fibers.Index[0][first+i]))
	}
	for level := 1; level < len(t.Children) && len(t.IDs[level]) > 0; level++ {
		ids := t.IDs[level]
		wanted := fibers.Index[level][first:][:len(spans)]
		var nodes [lookupsAtOnce]int
		searchIDs(&nodes, ids, spans, wanted)
		for i, node := range nodes[:len(spans)] {
			children := t.childrenOf(level, node)
			if ids[node] != wanted[i] {
				children.Count = 0
			}
			children.Count *= min(1, spans[i].Count)
			spans[i] = children
		}
	}
	for i := range spans {
		spans[i].Row = first + i
	}
}

// searchIDs sets nodes[i] to the position of wanted[i] within spans[i] of ids. If the span does not have that id,
// nodes[i] is some other valid position of ids. The binary searches run in lockstep and without branches.
func searchIDs(nodes *[lookupsAtOnce]int, ids []uint32, spans []kernel.Span, wanted []uint32) {
	var lasts [lookupsAtOnce]int
	longest := 0
	for i, span := range spans {
		first := min(span.First, len(ids)-1)
		last := max(first, span.First+span.Count-1)
		// The ids of siblings rise by at least 1, so the wanted id is no further from either end of the span than its
		// difference from the id at that end. That leaves little to search when nearly all rows are present.
		lasts[i] = max(first, min(last, first+int(wanted[i])-int(ids[first])))
		nodes[i] = min(lasts[i], max(first, last+int(wanted[i])-int(ids[last])))
		longest = max(longest, lasts[i]-nodes[i])
	}
	for step := firstStep(longest); step > 0; step /= 2 {
		for i, id := range wanted {
			node := nodes[i%lookupsAtOnce]
			stride := step & -atMost(node+step, lasts[i%lookupsAtOnce])
			nodes[i%lookupsAtOnce] = node + stride&-atMost(int(ids[node+stride]), int(id))
		}
	}
}

// childrenOf returns the range of a node's children. For a fiber they are its entries.
func (t *Tree) childrenOf(level, node int) kernel.Span {
	children := &t.Children[level]
	return kernel.Span{First: children.At(node), Count: int(children.Low[node+1] - children.Low[node])}
}

// AddFibers implements tensor.Tensor.
func (x *Tensor) AddFibers(e linalg.Engine, mode int, fibers *tensor.Batch, z, dst linalg.Matrix, touched []bool) {
	defer x.AdviseRandomAccess()()
	entries, spans := x.FiberSpans(e.Pool, &x.scatterSpace, mode, fibers)
	Scatter(e, e.Rows, &x.scatterSpace, entries, spans, z, dst, touched)
}

// AddFibersInSingle implements tensor.Sparse.
func (x *Tensor) AddFibersInSingle(e linalg.Engine, mode int, fibers *tensor.Batch, z, dst linalg.Of[float32], touched []bool) {
	defer x.AdviseRandomAccess()()
	entries, spans := x.FiberSpans(e.Pool, &x.scatterSpace, mode, fibers)
	Scatter(e, e.Single, &x.scatterSpace, entries, spans, z, dst, touched)
}

// DotFibers implements tensor.Local.
func (x *Tensor) DotFibers(e linalg.Engine, mode int, fibers *tensor.Batch, v linalg.Matrix) linalg.Matrix {
	defer x.AdviseRandomAccess()()
	entries, spans := x.FiberSpans(e.Pool, &x.scatterSpace, mode, fibers)
	products := e.Zeros(fibers.Len(), v.Cols)
	e.Ranges(len(spans), lookupsAtOnce, func(_, lo, hi int) {
		bounds := make([]uint32, 2)
		for _, span := range spans[lo:hi] {
			bounds[1] = uint32(span.Count)
			e.Gather(products.Padded(span.Row), v.Stride, bounds, entries, span.First, v.Data)
		}
	})
	return products
}

// FiberSquaredNorms implements tensor.Tensor.
func (x *Tensor) FiberSquaredNorms(p *par.Pool, mode int, fibers *tensor.Batch) []float64 {
	defer x.AdviseRandomAccess()()
	t := x.fibersOf(p, mode)
	norms := mem.MakeToFill[float64](fibers.Len())
	// The tasks are small, because long fibers tend to be neighbours in the list and would unbalance larger tasks.
	p.Ranges(len(norms), lookupsAtOnce, func(_, lo, hi int) {
		var spans [lookupsAtOnce]kernel.Span
		t.findAll(spans[:hi-lo], fibers, lo)
		for i, span := range spans[:hi-lo] {
			norms[lo+i] = t.squaredNorm(span)
		}
	})
	return norms
}

func (t *Tree) squaredNorm(span kernel.Span) (sum float64) {
	var buffer [64]float64
	for at := 0; at < span.Count; at += len(buffer) {
		values := buffer[:min(len(buffer), span.Count-at)]
		t.readValues(values, span.First+at)
		for _, value := range values {
			sum += value * value
		}
	}
	return sum
}

// PickFibers implements tensor.Tensor.
func (x *Tensor) PickFibers(p *par.Pool, mode int, fractions []float64) *tensor.Batch {
	defer x.AdviseRandomAccess()()
	return x.whole().PickFibers(p, mode, fractions)
}

// pickFibers returns, for each fraction, the coordinates of the fiber that lies that fraction of the way through the
// fibers [first, end).
func (t *Tree) pickFibers(p *par.Pool, first, end int, fractions []float64) *tensor.Batch {
	fibers := tensor.NewBatch(len(t.Children), len(fractions))
	p.Ranges(len(fractions), scan.LookupsPerTask, func(_, lo, hi int) {
		nodes := make([]int, hi-lo)
		for i, fraction := range fractions[lo:hi] {
			nodes[i] = first + scan.FractionOf(end-first, fraction)
		}
		t.readPaths(fibers.Slice(lo, hi), t.fiberLevel(), nodes)
	})
	return fibers
}

// FiberSpans looks up fibers of a mode by their coordinates. It returns the entries of the tree that holds them, and a
// span of those entries for each fiber that is not empty. The Row of a span is the fiber's index in fibers. The spans
// lie in space, and are valid until its next look-up.
func (x *Tensor) FiberSpans(p *par.Pool, space *ScatterSpace, mode int, fibers *tensor.Batch) (*kernel.Entries, []kernel.Span) {
	t := x.fibersOf(p, mode)
	space.found = slices.Grow(space.found[:0], fibers.Len())[:fibers.Len()]
	return &t.Entries, t.spans(p, fibers, space.found)
}
