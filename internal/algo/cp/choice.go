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
	// newSides returns the right sides of the solves, for the precision of the round in hand.
	newSides(s *Solver) rightSides
	// equations draws rows for a mode. It adds Σ w·x·zᵀ into the right sides,
	// marks the rows that it touches there, and returns the Gram matrix to solve with.
	equations(s *Solver, mode int, touched []bool) linalg.Matrix
}

// DrawnBy returns the choice that solves the sketched least-squares problem of a sampler's rows.
func DrawnBy(sampler sample.Sampler) RowChoice { return drawnBy{sampler: sampler} }

// ownFibers is the part of a choice whose fibers are those of the solver's tensor.
type ownFibers struct{}

func (ownFibers) newSides(s *Solver) rightSides {
	if x, isSparse := s.X.(tensor.Sparse); isSparse && s.outcome.Precision == linalg.Single {
		return newSides(s, s.InSingle(), x.AddFibersInSingle)
	}
	return newSides(s, s.InDouble(), s.X.AddFibers)
}

type drawnBy struct {
	ownFibers
	sampler sample.Sampler
}

func (c drawnBy) equations(s *Solver, mode int, touched []bool) linalg.Matrix {
	rows := s.draw(c.sampler, mode)
	if _, exact := c.sampler.(sample.Exact); s.plan.Measures && !exact {
		effect := sample.DesignEffect(s.factors, mode, rows, s.plan.Samples, s.Rank)
		s.outcome.DesignEffect += effect / float64(len(s.factors.Matrices))
	}
	return s.sketch(sample.Others(s.factors.Matrices, mode), mode, rows, touched)
}

// WithExactGram returns the choice that samples only the right-hand sides.
func WithExactGram(sampler sample.Sampler) RowChoice { return exactGram{drawnBy{sampler: sampler}} }

type exactGram struct{ drawnBy }

func (c exactGram) equations(s *Solver, mode int, touched []bool) linalg.Matrix {
	c.drawnBy.equations(s, mode, touched)
	return linalg.HadamardOf(s.factors.Grams, mode)
}

type mixed struct {
	x      *dense.Tensor
	mixers []*sample.Mixer
	sides  *sidesOf[float64]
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

func (m *mixed) newSides(s *Solver) rightSides {
	m.sides = newSides(s, s.InDouble(), m.x.AddFibers)
	return m.sides
}

func (m *mixed) equations(s *Solver, mode int, touched []bool) linalg.Matrix {
	others := sample.Others(s.factors.Matrices, mode)
	for k, other := range tensor.Others(len(m.mixers), mode) {
		others[k] = s.Clone(others[k])
		m.mixers[other].Mix(others[k])
	}
	gram := s.sketch(others, mode, s.draw(sample.Uniform{}, mode), touched)
	m.mixers[mode].Unmix(m.sides.sums.Slice(0, len(touched)))
	return gram
}

// ByNorm returns the choice that draws by norm, and once the plan finds that poor by the sampler that whenPoor returns.
func ByNorm(whenPoor func() sample.Sampler) RowChoice { return byNorm{whenPoor: whenPoor} }

type byNorm struct {
	ownFibers
	whenPoor func() sample.Sampler
}

func (c byNorm) equations(s *Solver, mode int, touched []bool) linalg.Matrix {
	choice := drawnBy{sampler: sample.Norm{}}
	if s.plan.NormIsPoor {
		choice.sampler = c.whenPoor()
	}
	return choice.equations(s, mode, touched)
}

// throughCells solves as if the tensor had only the fibers through some cells. Unlike a sampler it needs no model to lead it
// to fibers that are not empty, so it can make the first round from noise.
type throughCells struct {
	ownFibers
	cells *tensor.Batch
}

// byCells picks half of the cells evenly, so that a few huge ones cannot take all the picks.
func (s *Solver) byCells() RowChoice {
	half := (s.plan.Samples + 1) / 2
	return throughCells{cells: s.pickCells(s.key(0).For("cells"), half, half)}
}

func (c throughCells) equations(s *Solver, mode int, touched []bool) linalg.Matrix {
	fibers := s.fibersThrough(c.cells, mode)
	for i := range fibers.Value {
		fibers.Value[i] = 1
	}
	s.sketch(sample.Others(s.factors.Matrices, mode), mode, fibers, touched)
	return linalg.HadamardOf(s.factors.Grams, mode)
}
