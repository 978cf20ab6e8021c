package cp

import (
	"math"
	"slices"

	"tensorcp/internal/algo/step"
	"tensorcp/internal/linalg"
	"tensorcp/internal/par"
	"tensorcp/internal/sample"
	"tensorcp/internal/tensor"
)

const (
	// GroupRows is the most drawn rows of the Khatri-Rao product that are formed at once.
	GroupRows = 1 << 16
	// The draws have missed a column if they hold less than the share unseenShare of its squared norm.
	unseenShare = 1e-4
	// A block of which more than mostlyTouched percent of the rows are touched is solved whole, which saves picking the rows out.
	mostlyTouched = 60
	// The design effect is measured in each of the first designMemory sampled rounds and then in one of every measureEvery.
	// Its running mean remembers about designMemory measurements.
	designMemory, measureEvery = 3, 4
	// From the design effect poorDesign on, one draw by exact leverage costs less than the draws by norm that it is worth.
	poorDesign = 8
)

// sampled is the term of least squares for a sampled method. In a sampled round each factor becomes
//
//	U = (Σ w·x·zᵀ)·(Σ w·z·zᵀ)⁺
//
// with the sums over some drawn rows z of the Khatri-Rao product, their fibers x and their weights w. The method's RowChoice
// draws the rows. An exact round is left to the exact term.
type sampled struct {
	*exact
	draws drawRecord
	// source is the tensor that the fibers are read from. It is the term's own tensor, or with mixers the mixed copy.
	source tensor.Fibered
	mixers []*sample.Mixer
	// cells is nil unless the present round reads the fibers through them in place of drawing rows.
	cells *tensor.Batch
	// measured is the present round's mean design effect so far.
	measured float64
	// rhs is reused while the factors keep the width rhsWidth and the rounds keep the precision rhsPrecision.
	rhs          sampledRHS
	rhsWidth     int
	rhsPrecision linalg.Precision
	// spareMarks is memory for the next solve's marks of touched rows.
	spareMarks []bool
	// picked is the workspace into which a solve copies the touched rows of a block.
	picked linalg.Blocks
}

// drawRecord is what the rounds have shown about the method's draws. It is stored in checkpoints: a key may be added, but none renamed.
type drawRecord struct {
	Rounds int `json:"sampled_rounds"`
	// DesignEffect is a running mean of how many draws are worth one draw by exact leverage, or 0 before it is measured.
	DesignEffect float64 `json:"design_effect"`
	// Poor says that the design effect has been high. For draws by norm, that means that some components are nearly parallel.
	Poor bool `json:"norm_is_poor"`
}

func newSampled(e *exact) term {
	t := &sampled{exact: e, source: tensor.As[tensor.Fibered](e.X)}
	if t.s.Choice.Mixes {
		t.mix()
	}
	t.s.variables = append(t.s.variables, step.Value("draws", &t.draws))
	return t
}

func (t *sampled) begin() {
	s := t.s
	if t.exact.begin(); !s.plan.Sampled() {
		return
	}
	if t.rhsWidth != s.width() || t.rhsPrecision != s.outcome.Precision {
		t.rhs, t.rhsWidth, t.rhsPrecision = newSampledRHS(s, t.source), s.width(), s.outcome.Precision
	}
	t.cells, t.measured = nil, 0
	if half := (s.plan.Samples + 1) / 2; s.Choice.OpensByCells && s.plan.Round == 0 {
		// Half of the cells are picked uniformly, so that a few huge cells cannot take all the picks.
		t.cells = s.pickCells(s.key(0).For("cells"), half, half)
	}
}

// measures reports whether the present round measures the design effect of its draws.
func (t *sampled) measures() bool {
	return !t.s.Plain && t.cells == nil && (t.draws.Rounds < designMemory || t.draws.Rounds%measureEvery == 0)
}

func (t *sampled) end() {
	if t.exact.end(); t.s.plan.Sampled() {
		t.draws.add(t.measures(), t.measured)
	}
	t.s.outcome.DesignEffect = t.draws.DesignEffect
}

// add counts a sampled round, which may have measured the design effect.
func (d *drawRecord) add(measures bool, effect float64) {
	if d.Rounds++; !measures {
		return
	}
	if d.DesignEffect == 0 {
		d.DesignEffect = effect
	}
	d.DesignEffect += (effect - d.DesignEffect) / float64(min(designMemory, d.Rounds))
	d.Poor = d.Poor || d.Rounds > designMemory && d.DesignEffect > poorDesign
}

// sketch adds Σ w·x·zᵀ over the given rows to the right-hand side, and returns Σ w·z·zᵀ.
func (t *sampled) sketch(others []linalg.Matrix, mode int, rows *tensor.Batch, touched []bool) linalg.Matrix {
	s := t.s
	gram := linalg.New(s.width(), s.width())
	roots := par.NewLocal(s.Pool, func() *[linalg.BlockRows]float64 { return new([linalg.BlockRows]float64) })
	for first := 0; first < rows.Len(); first += GroupRows {
		group := rows.Slice(first, min(rows.Len(), first+GroupRows))
		t.rhs.reserve(group.Len())
		part := s.GramOf(group.Len(), s.width(), func(worker, lo, hi int) linalg.Matrix {
			scales := roots.Get(worker)[:hi-lo]
			for i, weight := range group.Value[lo:hi] {
				scales[i] = math.Sqrt(weight)
			}
			block := s.ScaledKhatriRao(*s.solutions.Get(worker), others, group.Index, lo, scales)
			t.rhs.set(worker, lo, block, scales)
			return block
		})
		s.Blend(gram.Data, part.Data, 1, 1)
		t.rhs.add(mode, group, touched)
	}
	return gram
}

// update solves for a factor from drawn rows. A row of the factor that no drawn fiber touches has the solution 0,
// unless a constraint ties its entries together.
func (t *sampled) update(mode int, u *update) {
	s, factor := t.s, u.factor
	if !s.plan.Sampled() {
		t.exact.update(mode, u)
		return
	}
	touched := slices.Grow(t.spareMarks[:0], factor.Rows)[:factor.Rows]
	clear(touched)
	sampledGram := t.equations(mode, touched)
	if u.sum != nil {
		t.addToSum(u.sum, sampledGram)
		return
	}
	solver := u.withGram(sampledGram)

	live := s.factors.NonzeroRows(mode)
	picked := t.picked.Scratch(s.Engine, factor.Cols)
	listed := par.NewLocal(s.Pool, func() *[linalg.BlockRows]uint32 { return new([linalg.BlockRows]uint32) })
	gram := s.GramOf(factor.Rows, factor.Cols, func(worker, lo, hi int) linalg.Matrix {
		block := factor.Slice(lo, hi)
		room := listed.Get(worker)[:]
		rows := sample.Marked(room, touched, lo, hi)
		if len(rows) > mostlyTouched*(hi-lo)/100 || !u.subproblem.Separable() {
			for row := lo; row < hi; row++ {
				touched[row] = true
			}
			t.rhs.drain(worker, sample.Marked(room, touched, lo, hi), func(sums linalg.Matrix) { u.solveBlock(worker, solver, block, sums) })
			return block
		}

		solved := picked.Get(worker).Slice(0, len(rows))
		if u.length != 1 || solver.iterates {
			solved.Pick(factor, rows)
		}
		if len(rows) > 0 {
			t.rhs.drain(worker, rows, func(sums linalg.Matrix) { u.solveBlock(worker, solver, solved, sums) })
		}
		u.fade(lo, hi, live)
		for i, row := range rows {
			copy(factor.Padded(int(row)), solved.Padded(i))
		}
		switch {
		case u.length == 1:
			return solved
		case live == nil:
			return block
		}
		for row := lo; row < hi; row++ {
			touched[row] = touched[row] || live[row]
		}
		return picked.Get(worker).Pick(factor, sample.Marked(room, touched, lo, hi))
	})
	if u.length != 1 && live == nil {
		touched = nil
	}
	s.changed(mode, gram, touched)
	u.gramUpdated, t.spareMarks = true, live
	s.revive(mode, s.key(mode).For("solved"))
}

// addToSum moves the drawn equations of all rows into the sum of an update.
func (t *sampled) addToSum(sum *equationSum, gram linalg.Matrix) {
	t.Blend(sum.gram.Data, gram.Data, 1, t.Weight)
	t.EachBlock(sum.rhs.Rows, func(worker, lo, hi int) {
		rows := make([]uint32, hi-lo)
		for i := range rows {
			rows[i] = uint32(lo + i)
		}
		t.rhs.drain(worker, rows, func(sums linalg.Matrix) { t.Blend(sum.rhs.Slice(lo, hi).Data, sums.Data, 1, t.Weight) })
	})
}

// fade takes the step toward the solution 0 for rows [lo, hi). live marks the rows that may be nonzero, or is nil if all may be.
func (u *update) fade(lo, hi int, live []bool) {
	factor := u.factor
	for row := lo; row < hi; row++ {
		switch {
		case live != nil && !live[row]:
		case u.length == 1:
			clear(factor.Padded(row))
		default:
			u.ScaleBlock(factor.Slice(row, row+1), u.keep)
			if u.length > 1 {
				u.subproblem.Project(factor.Padded(row))
			}
		}
	}
}
