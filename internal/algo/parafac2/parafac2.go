// Package parafac2 is the PARAFAC2 constraint for the alternating loop of package cp.
//
// The loop fits the tensor's unfolding, which has the slices one below another, by W·Cᵀ. The constraint is that the rows of slice i in W are Bᵢ·diag(aᵢ), where
// Bᵢ = Pᵢ·H has orthonormal Pᵢ, so that all Bᵢ have the Gram matrix HᵀH. The equations of W tell all that the data say about A and the Bᵢ. They also
// tell how well W·M·Cᵀ fits for any square matrix M, the mixing, so C can be improved within the span of its columns by becoming C·Mᵀ.
// The equations compress to one square matrix for each slice, on which many iterations cost as much as one pass over the data.
// Those iterations (compressed.go) are the ones of Kiers, ten Berge and Bro's "PARAFAC2—Part I. A Direct Fitting Algorithm for the PARAFAC2 Model".
// Non-negative Bᵢ add an outer iteration (nonneg.go).
package parafac2

import (
	"math"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/algo/constraint"
	"tensorcp/internal/algo/step"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/par"
	"tensorcp/internal/rng"
	"tensorcp/internal/tensor"
)

const (
	// After a random start, firstRounds make one iteration each, while C finds the span of the data.
	firstRounds = 2
	// For signedRounds, A is held non-negative. A slice that has taken the wrong sign in one component seldom finds its way back.
	signedRounds = 5
	// If cells are missing, a round divides its iterations among several steps of majorisation.
	majorisations = 3
)

// Config is what the constraint works with.
type Config struct {
	linalg.Engine
	*tensor.Unfolding
	Key rng.Key
	// NonNegativeA and NonNegativeB say which factors are non-negative.
	NonNegativeA, NonNegativeB bool
	// Iterations is the most iterations on the compressed slices in a round. Plain asks for the published algorithm: one, with no additions.
	Iterations int
	Plain      bool
}

// Constraint implements cp.Parametrisation.
type Constraint struct {
	Config
	// a has a row for each slice, and b has the Bᵢ one below another, with columns of unit norm.
	a, b linalg.Matrix
	// age counts the rounds since the last start, and starts counts the starts.
	age, starts int
	// duals has the scaled dual variables of non-negative Bᵢ.
	duals linalg.Matrix

	// bases has an orthonormal basis for each slice, in the layout of b, and small has the slices in those bases.
	bases linalg.Matrix
	small *compressed
	rooms par.Local[room]
}

// room is one thread's workspace.
type room struct {
	*linalg.Procrustes
	// first and second are square, and tall has the size of any slice's factor.
	first, second, tall linalg.Matrix
}

// New returns the constraint, which takes over A and the stacked Bᵢ. Unless both have a nonzero, they are a random start.
func New(c Config, a, b linalg.Matrix) *Constraint {
	rank := a.Cols
	p := &Constraint{Config: c, a: a, b: b, age: signedRounds, bases: c.Zeros(b.Rows, rank)}
	p.rooms = par.NewLocal(c.Pool, func() *room {
		return &room{Procrustes: linalg.NewProcrustes(c.Engine, rank), first: linalg.New(rank, rank), second: linalg.New(rank, rank)}
	})
	p.small = newCompressed(p)
	if c.NonNegativeB {
		p.duals = c.Zeros(b.Rows, rank)
	}
	if a.AbsSum() == 0 || b.AbsSum() == 0 {
		p.Restart()
	}
	return p
}

// Variables implements cp.Parametrisation.
func (p *Constraint) Variables() step.Variables {
	variables := step.Variables{step.Value("parafac2 age", &p.age), step.Value("parafac2 starts", &p.starts)}
	if p.NonNegativeB {
		variables = append(variables, step.Matrix("parafac2 duals", &p.duals))
	}
	return variables
}

// Restart implements cp.Parametrisation. Every slice gets the first unit vectors as its factor, and a row of ones in A.
func (p *Constraint) Restart() {
	p.age, p.starts = 0, p.starts+1
	p.Zero(p.b)
	p.Zero(p.duals)
	p.eachSlice(func(_ *room, slice, lo, _ int) {
		for r := range p.a.Cols {
			p.a.Set(slice, r, 1)
			p.b.Set(lo+r, r, 1)
		}
	})
}

// Compose implements cp.Parametrisation.
func (p *Constraint) Compose(factor linalg.Matrix) {
	model.ScaleSlices(p.Engine, p.Unfolding, factor, p.b, p.a)
}

// eachSlice calls body, in parallel, for each slice that has rows. Those are [lo, hi), and are at least as many as the rank.
func (p *Constraint) eachSlice(body func(own *room, slice, lo, hi int)) {
	const mostPerTask = 8
	p.Ranges(p.Slices(), max(1, min(mostPerTask, p.Slices()/(mostPerTask*p.Threads()))), func(worker, first, end int) {
		for slice := first; slice < end; slice++ {
			if lo, hi := p.Starts[slice], p.Starts[slice+1]; lo < hi {
				body(p.rooms.Get(worker), slice, lo, hi)
			}
		}
	})
}

// Solve implements cp.Parametrisation.
func (p *Constraint) Solve(factor linalg.Matrix, q constraint.Equations, mayMix bool) (mixing linalg.Matrix) {
	s, iterations, steps := p.small, p.Iterations, majorisations
	if p.Plain || p.age < firstRounds {
		iterations, steps, mayMix = 1, 1, false
	}
	if !q.SharesGram {
		iterations = par.CeilDiv(iterations, steps)
	}
	if p.age == 0 {
		p.Zero(factor) // the first guess at the missing cells
	}
	s.begin(p.sharedRoot())
	s.isNonNegative = p.NonNegativeA || p.age < signedRounds && !p.Plain
	mixing = linalg.Identity(factor.Cols)
	// The equations are for the present C, so factor holds W·mixing until the last step has been made.
	q.SolveBy(p.Engine, factor, steps, func(gram, rhs linalg.Matrix) {
		if p.NonNegativeB {
			p.solveNonNegative(gram, rhs)
			p.Compose(factor)
			return
		}
		inverseRoot := s.compress(gram, rhs, mixing)
		if mayMix && p.age == firstRounds {
			s.chooseStart(iterations)
		}
		s.iterate(iterations, mayMix)
		s.expand()
		p.Compose(factor)
		if mayMix {
			mixing = p.Mul(s.factors[modeC].View().T(), inverseRoot.Transposed())
			p.Copy(factor, p.Mul(factor.View(), mixing))
		}
	})
	p.age++
	p.turnSlices()
	p.Compose(factor)
	if !mayMix || p.NonNegativeB {
		return linalg.Matrix{}
	}
	return mixing.Transposed()
}

// sharedRoot returns a matrix H for which HᵀH is the mean Gram matrix of the Bᵢ.
func (p *Constraint) sharedRoot() linalg.Matrix {
	gram := p.Gram(p.b)
	floats.Scale(1/float64(p.SlicesWithRows()), gram.Data)
	return p.WithColumns(linalg.Factorize(gram).Root, gram.Rows).Transposed()
}

// turnSlices negates both aᵢ and Bᵢ where aᵢ is mostly negative. The model does not tell the two signs apart.
func (p *Constraint) turnSlices() {
	p.eachSlice(func(_ *room, slice, lo, hi int) {
		balance := 0.0
		for _, entry := range p.a.Row(slice) {
			balance += entry * math.Abs(entry)
		}
		if balance < 0 && !p.NonNegativeB {
			floats.Scale(-1, p.a.Row(slice))
			floats.Scale(-1, p.b.Slice(lo, hi).Data)
		}
	})
}
