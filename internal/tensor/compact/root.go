package compact

import (
	"slices"

	"tensorcp/internal/linalg"
	"tensorcp/internal/tensor"
)

// mostKept is the most sums of runs that a paired pass keeps for one heavy slice. It computes any further sums twice.
const mostKept = 1 << 14

// cleared returns the walker's matrix slices with the given number of rows of zeros.
func (w *walker[F, A]) cleared(rows int) linalg.Of[A] {
	w.slices.Reshape(rows, w.block.Cols)
	clear(w.slices.Data)
	return w.slices
}

// sliceEnd returns the first segment after i that does not go on with the last slice of segment i.
func (x *Tensor) sliceEnd(i int) int {
	for i++; x.continues(i); i++ {
	}
	return i
}

// sumSlices makes the pass for the root mode. A segment of whole slices has its rows of the MTTKRP to itself. Each segment of a heavy
// slice has a partial sum, and those are added in order.
func (p *Passes[F, A]) sumSlices(use tensor.UseRows[A]) {
	x := p.x
	p.pieces.ReshapeToFill(len(x.Segments), p.columns())
	p.engine.For(len(x.Segments), func(worker, i int) {
		w, s := p.walkers.Get(worker), &x.Segments[i]
		p.loadSegment(w, i)
		w.add(w.cleared(s.lastRow()+1-s.firstRow()), s.firstRow(), 0)
		if x.continues(i) || x.continues(i+1) {
			copy(p.pieces.Padded(i), w.slices.Data)
		} else {
			use.OnBlocks(worker, s.firstRow(), w.slices)
		}
	})
	const segmentsPerTask = 16
	p.engine.Ranges(len(x.Segments), segmentsPerTask, func(worker, lo, hi int) {
		for i := lo; i < hi; i++ {
			if x.continues(i) || !x.continues(i+1) {
				continue
			}
			for next := i + 1; x.continues(next); next++ {
				p.blend(p.pieces.Padded(i), p.pieces.Padded(next), 1, 1)
			}
			use(worker, x.Segments[i].firstRow(), p.pieces.Slice(i, i+1))
		}
	})
}

// canPair reports whether one pass should serve both the root and the next group. That saves work if the next group has a row for each
// run. Each task must have whole slices of the root, and all rows of the next group.
func (p *Passes[F, A]) canPair() bool {
	return p.groups[1].end <= p.usualSplit && len(p.bandings[1].bands) == 2 && !slices.ContainsFunc(p.groups[1].parts, p.x.continues)
}

// pair makes the paired pass. It passes the rows of the root's MTTKRP to use, which may update them in the root's factor, and then
// holds the MTTKRP of the next group. Both have the same bits as from two passes.
func (p *Passes[F, A]) pair(use tensor.UseRows[A]) {
	p.held, p.heldGroup = p.scatter(1, use, nil), 1
}

// pairSlices does the paired pass for the segments [first, end), which are one segment of whole slices or all segments of a heavy slice.
// It calls done after it has added the terms of a segment to dst.
func (p *Passes[F, A]) pairSlices(worker, first, end int, use tensor.UseRows[A], dst linalg.Of[A], done func(segment int)) {
	w, segments := p.walkers.Get(worker), p.x.Segments
	row, runs := segments[first].firstRow(), 0
	for i := first; i < end; i++ {
		runs += segments[i].runs
	}
	w.kept.ReshapeToFill(min(runs, mostKept), dst.Cols)
	// nextKept moves on to the place of the sums of the walker's segment, and returns that place. It returns nil if the sums are of no
	// use or there is no room for them. It must be called for each segment in turn, beginning with passed at 0.
	passed := 0
	nextKept := func() []A {
		if passed += w.runCount(); w.groupsByRun < 2 || passed > mostKept {
			return nil
		}
		return w.kept.Slice(passed-w.runCount(), passed).Data
	}

	rows := segments[first].lastRow() + 1 - row
	sums, piece := w.cleared(rows+1).Slice(0, rows), w.slices.Slice(rows, rows+1)
	for i := first; i < end; i++ {
		if p.loadSegment(w, i); i == first {
			w.addByRun(w.into(sums, row, 0), 0, nextKept())
			continue
		}
		clear(piece.Data)
		w.addByRun(w.into(piece, row, 0), 0, nextKept())
		p.blend(sums.Data, piece.Data, 1, 1)
	}
	use.OnBlocks(worker, row, sums)

	passed = 0
	for i := first; i < end; i++ {
		if end-first > 1 {
			w.load(&segments[i])
		}
		if kept := nextKept(); kept != nil {
			w.addKept(dst, 1, kept)
		} else {
			if end-first > 1 && p.edit != nil {
				p.edit(w, i)
			}
			w.add(dst, 0, 1)
		}
		done(i)
	}
}
