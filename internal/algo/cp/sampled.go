package cp

import (
	"math"
	"slices"

	"tensorcp/internal/linalg"
	"tensorcp/internal/par"
	"tensorcp/internal/sample"
	"tensorcp/internal/tensor"
)

const (
	// GroupRows is the most drawn rows that are formed at once.
	GroupRows = 1 << 16
	// unseenShare is the share of a column's squared norm under which the draws have missed it.
	unseenShare = 1e-4
	// A block of which more than mostlyTouched percent of the rows are touched is solved whole, which saves picking them out.
	mostlyTouched = 60
)

// sampledWork is the memory that sampled solves reuse, while the width and the precision stay the same.
type sampledWork struct {
	sides          rightSides
	sidesWidth     int
	sidesPrecision linalg.Precision
	// spareMarks are those of live rows that the last solve replaced.
	spareMarks []bool
}

// sampledRound solves for each factor from drawn rows.
func (s *Solver) sampledRound() {
	if s.sidesWidth != s.width() || s.sidesPrecision != s.outcome.Precision {
		s.sampledWork = sampledWork{sides: s.Choice.newSides(s), sidesWidth: s.width(), sidesPrecision: s.outcome.Precision}
	}
	choice := s.Choice
	if s.plan.ByCells {
		choice = s.byCells()
	}
	for mode := range s.factors.Matrices {
		s.sampledSolve(mode, choice)
	}
}

// draw returns a sampler's rows, or all rows if there are no more than would be drawn.
func (s *Solver) draw(sampler sample.Sampler, mode int) *tensor.Batch {
	if s.plan.TakesAll(sample.Height(s.factors.Matrices, mode)) {
		return sample.All(s.factors, mode)
	}
	return sampler.Draw(s.factors, mode, s.plan.Samples, s.key(mode))
}

// sketch adds Σ w·x·zᵀ over the given rows into the right sides, and returns Σ w·z·zᵀ.
func (s *Solver) sketch(others []linalg.Matrix, mode int, rows *tensor.Batch, touched []bool) linalg.Matrix {
	gram := linalg.New(s.width(), s.width())
	roots := par.NewLocal(s.Pool, func() *[linalg.BlockRows]float64 { return new([linalg.BlockRows]float64) })
	for first := 0; first < rows.Len(); first += GroupRows {
		group := rows.Slice(first, min(rows.Len(), first+GroupRows))
		s.sides.reserve(group.Len())
		part := s.GramOf(group.Len(), s.width(), func(worker, lo, hi int) linalg.Matrix {
			scales := roots.Get(worker)[:hi-lo]
			for i, weight := range group.Value[lo:hi] {
				scales[i] = math.Sqrt(weight)
			}
			block := s.ScaledKhatriRao(*s.solutions.Get(worker), others, group.Index, lo, scales)
			s.sides.set(worker, lo, block, scales)
			return block
		})
		s.Blend(gram.Data, part.Data, 1, 1)
		s.sides.add(mode, group, touched)
	}
	return gram
}

// boundUnseen gives each column that the draws have all but missed its true element on the diagonal of their
// Gram matrix. Its solution is then near 0, where it could otherwise be of any size.
func (s *Solver) boundUnseen(mode int, drawn linalg.Matrix) linalg.Matrix {
	whole := linalg.HadamardOf(s.factors.Grams, mode)
	for r := range drawn.Rows {
		if s.Careful && drawn.At(r, r) < unseenShare*whole.At(r, r) {
			drawn.Set(r, r, whole.At(r, r))
		}
	}
	return drawn
}

// sampledSolve updates a factor from drawn rows. A row that no drawn fiber touches has the solution 0.
func (s *Solver) sampledSolve(mode int, choice RowChoice) {
	factor := s.factors.Matrices[mode]
	touched := slices.Grow(s.spareMarks[:0], factor.Rows)[:factor.Rows]
	clear(touched)
	s.prepare(mode, s.boundUnseen(mode, choice.equations(s, mode, touched)))

	live := s.factors.Live(mode)
	picked, giveBack := s.BorrowScratch(factor.Cols)
	defer giveBack()
	listed := par.NewLocal(s.Pool, func() *[linalg.BlockRows]uint32 { return new([linalg.BlockRows]uint32) })
	gram := s.GramOf(factor.Rows, factor.Cols, func(worker, lo, hi int) linalg.Matrix {
		block := factor.Slice(lo, hi)
		room := listed.Get(worker)[:]
		rows := sample.Marked(room, touched, lo, hi)
		if len(rows) > mostlyTouched*(hi-lo)/100 {
			for row := lo; row < hi; row++ {
				touched[row] = true
			}
			s.sides.drain(worker, sample.Marked(room, touched, lo, hi), func(sums linalg.Matrix) { s.solve(worker, block, sums) })
			return block
		}

		solved := picked.Get(worker).Slice(0, len(rows))
		if s.plan.Length != 1 || s.rule.Iterates() {
			solved.Pick(factor, rows)
		}
		if len(rows) > 0 {
			s.sides.drain(worker, rows, func(sums linalg.Matrix) { s.solve(worker, solved, sums) })
		}
		s.fade(factor, lo, hi, live)
		for i, row := range rows {
			copy(factor.Padded(int(row)), solved.Padded(i))
		}
		switch {
		case s.plan.Length == 1:
			return solved
		case live == nil:
			return block
		}
		for row := lo; row < hi; row++ {
			touched[row] = touched[row] || live[row]
		}
		return picked.Get(worker).Pick(factor, sample.Marked(room, touched, lo, hi))
	})
	if s.plan.Length != 1 && live == nil {
		touched = nil
	}
	s.factors.Changed(mode, gram, touched)
	s.spareMarks = live
	s.revive(mode, s.key(mode).For("solved"))
}

// fade moves rows [lo, hi) of a factor by the plan's step toward 0. live marks those that may not be 0 already, or is nil.
func (s *Solver) fade(factor linalg.Matrix, lo, hi int, live []bool) {
	for row := lo; row < hi; row++ {
		switch {
		case live != nil && !live[row]:
		case s.plan.Length == 1:
			clear(factor.Padded(row))
		default:
			s.ScaleBlock(factor.Slice(row, row+1), s.keep)
			if s.plan.Length > 1 {
				s.rule.Project(factor.Padded(row))
			}
		}
	}
}
