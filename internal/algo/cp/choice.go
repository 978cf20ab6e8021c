package cp

import (
	"tensorcp/internal/linalg"
	"tensorcp/internal/par"
	"tensorcp/internal/rng"
	"tensorcp/internal/sample"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/dense"
)

// RowChoice is what tells one sampled CP method from another.
type RowChoice interface {
	// equations draws rows for a mode. It adds Σ w·x·zᵀ into rhs, which is zero,
	// marks the rows that it touches there, and returns the Gram matrix to solve with.
	equations(s *Solver, mode int, rhs linalg.Matrix, touched []bool) linalg.Matrix
}

// DrawnBy returns the choice that solves the sketched least-squares problem of a sampler's rows.
func DrawnBy(sampler sample.Sampler) RowChoice { return drawnBy{sampler} }

type drawnBy struct{ sampler sample.Sampler }

func (c drawnBy) equations(s *Solver, mode int, rhs linalg.Matrix, touched []bool) linalg.Matrix {
	rows := s.draw(c.sampler, mode)
	if _, exact := c.sampler.(sample.Exact); s.plan.Measures && !exact {
		effect := sample.DesignEffect(s.factors, mode, rows, s.plan.Samples, s.Rank)
		s.outcome.DesignEffect += effect / float64(len(s.factors.Matrices))
	}
	return s.sketch(s.X, sample.Others(s.factors.Matrices, mode), mode, rows, rhs, touched)
}

// WithExactGram returns the choice that samples only the right-hand sides.
func WithExactGram(sampler sample.Sampler) RowChoice { return exactGram{drawnBy{sampler}} }

type exactGram struct{ drawnBy }

func (c exactGram) equations(s *Solver, mode int, rhs linalg.Matrix, touched []bool) linalg.Matrix {
	c.drawnBy.equations(s, mode, rhs, touched)
	return linalg.HadamardOf(s.factors.Grams, mode)
}

type mixed struct {
	x      *dense.Tensor
	mixers []*sample.Mixer
}

// Mixed returns the choice that draws uniformly from a dense copy of x with every mode mixed.
func Mixed(p *par.Pool, x tensor.Local, key rng.Key) RowChoice {
	m := &mixed{x: dense.From(p, x)}
	for mode, rows := range x.Shape().Rows {
		m.mixers = append(m.mixers, sample.NewMixer(p, rows, key.For("mix").At(mode)))
		m.mixers[mode].MixMode(m.x, mode)
	}
	return m
}

func (m *mixed) equations(s *Solver, mode int, rhs linalg.Matrix, touched []bool) linalg.Matrix {
	others := sample.Others(s.factors.Matrices, mode)
	for k, other := range tensor.Others(len(m.mixers), mode) {
		others[k] = others[k].Clone()
		m.mixers[other].Mix(others[k])
	}
	gram := s.sketch(m.x, others, mode, s.draw(sample.Uniform{}, mode), rhs, touched)
	m.mixers[mode].Unmix(rhs)
	return gram
}

// ByNorm returns the choice that draws by norm, and once the plan finds that poor by the sampler that whenPoor returns.
func ByNorm(whenPoor func() sample.Sampler) RowChoice { return byNorm(whenPoor) }

type byNorm func() sample.Sampler

func (whenPoor byNorm) equations(s *Solver, mode int, rhs linalg.Matrix, touched []bool) linalg.Matrix {
	choice := drawnBy{sample.Norm{}}
	if s.plan.NormIsPoor {
		choice.sampler = whenPoor()
	}
	return choice.equations(s, mode, rhs, touched)
}
