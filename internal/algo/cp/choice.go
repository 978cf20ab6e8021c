package cp

import (
	"tensorcp/internal/linalg"
	"tensorcp/internal/sample"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/dense"
)

// RowChoice is what tells one sampled CP method from another: how it chooses and weights the rows of each least-squares problem.
type RowChoice struct {
	// Sampler is nil for an exact method.
	Sampler sample.Sampler
	// WhenPoor, if it is not nil, returns the sampler to go on with once the design effect of Sampler has been high.
	WhenPoor func() sample.Sampler
	// ExactGram samples only the right-hand side, and solves with the exact Gram matrix.
	ExactGram bool
	// Mixes draws from a dense copy of the tensor, after a random orthogonal transform of every mode.
	Mixes bool
	// OpensByCells makes a sampled first round solve as if the tensor had only the fibers that pass through some cells.
	// A sampler needs a model to lead it to fibers that are not empty, but such a round can begin from a start of noise.
	OpensByCells bool
}

// mix makes the mixed copy of the tensor.
func (t *sampled) mix() {
	mixed := dense.From(t.Pool, tensor.As[tensor.Local](t.X))
	for mode, rows := range t.X.Shape().Rows {
		t.mixers = append(t.mixers, sample.NewMixer(t.Pool, rows, t.s.Key.For("mix").At(mode)))
		t.mixers[mode].MixMode(mixed, mode)
	}
	t.source = mixed
}

// equations chooses rows for a mode. It adds Σ w·x·zᵀ to the right-hand side, marks the rows that it touches there,
// and returns the Gram matrix to solve with.
func (t *sampled) equations(mode int, touched []bool) linalg.Matrix {
	others := sample.Others(t.matrices(), mode)
	for k, other := range tensor.Others(len(t.FactorIndices), mode) {
		if t.mixers != nil {
			others[k] = t.Clone(others[k])
			t.mixers[other].Mix(others[k])
		}
	}
	gram := t.sketch(others, mode, t.choose(mode), touched)
	if t.mixers != nil {
		t.mixers[mode].Unmix(t.rhs.inDouble().Slice(0, len(touched)))
	}

	exactGram := linalg.HadamardOf(t.grams(), mode)
	if t.s.Choice.ExactGram || t.cells != nil {
		return exactGram
	}
	// A column that the draws have missed gets its exact diagonal element. Its solution is then near 0, and not of any size.
	for r := range gram.Rows {
		if !t.s.Plain && gram.At(r, r) < unseenShare*exactGram.At(r, r) {
			gram.Set(r, r, exactGram.At(r, r))
		}
	}
	return gram
}

// choose returns the rows of one solve with their weights. Unless the run is plain, it takes every row of the Khatri-Rao product
// if that product has no more rows than would be drawn.
func (t *sampled) choose(mode int) (rows *tensor.Batch) {
	s, sampler := t.s, t.s.Choice.Sampler
	if t.draws.Poor && s.Choice.WhenPoor != nil {
		sampler = s.Choice.WhenPoor()
	}
	switch {
	case t.cells != nil:
		rows = s.fibersThrough(t.cells, mode)
		copy(rows.Value, linalg.Ones(rows.Len()).Data)
	case !s.Plain && sample.Height(s.factors.Matrices, mode) <= float64(s.plan.Samples):
		rows = sample.All(s.factors, mode)
	default:
		rows = sampler.Draw(s.factors, mode, s.plan.Samples, s.key(mode))
	}
	if _, isExact := sampler.(sample.Exact); t.measures() && !isExact && t.mixers == nil {
		t.measured += sample.DesignEffect(s.factors, mode, rows, s.plan.Samples, s.Rank) / float64(s.order())
	}
	return rows
}
