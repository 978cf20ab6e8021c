package complete

import (
	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/linalg"
)

// The diagonal of a covariance is raised by jitter of the mean square, and by leastVariance, so that it has an inverse.
const jitter, leastVariance = 1e-12, 1e-100

// population is the moments of some rows of a factor, their variances included. They are the prior that suits those rows best.
type population struct {
	rows       float64
	mean       []float64
	covariance linalg.Matrix
}

// describe returns the population of the rows of a factor that count.
func (s *Solver) describe(mode int, counts func(row int) bool) population {
	factor := s.factors[mode]
	var rows []uint32
	for row := range factor.Rows {
		if counts(row) {
			rows = append(rows, uint32(row))
		}
	}
	p := population{rows: float64(len(rows)), mean: s.meanRow(factor, rows)}
	scratch := s.Scratch(factor.Cols)
	p.covariance = s.GramOf(len(rows), factor.Cols, func(worker, lo, hi int) linalg.Matrix {
		block := scratch.Get(worker).Pick(factor, rows[lo:hi])
		for i := range block.Rows {
			floats.Sub(block.Row(i), p.mean)
		}
		return block
	})
	floats.Scale(1/p.rows, p.covariance.Data)
	if s.variances != nil {
		for r, variance := range s.meanRow(s.variances[mode], rows) {
			p.covariance.Row(r)[r] += variance
		}
	}
	return p
}

func (s *Solver) meanRow(m linalg.Matrix, rows []uint32) []float64 {
	mean := s.SumOver(len(rows), 1, m.Cols, func(_ int, sum linalg.Matrix, lo, hi int) {
		for _, row := range rows[lo:hi] {
			floats.Add(sum.Data, m.Padded(int(row)))
		}
	}).Row(0)
	floats.Scale(1/float64(len(rows)), mean)
	return mean
}

func (p population) meanSquare(r int) float64 { return p.covariance.At(r, r) + p.mean[r]*p.mean[r] }

func (p population) squaredNorm() (sum float64) {
	for r := range p.mean {
		sum += p.rows * p.meanSquare(r)
	}
	return sum
}

// factored returns the covariance of the prior. Few rows say little of how the columns go together, so their
// correlations are shrunk as if there were as many more rows as columns, without any.
func (p population) factored() linalg.Cholesky {
	covariance := p.covariance.Clone()
	for r := range p.mean {
		floats.Scale(p.rows/(p.rows+float64(len(p.mean))), covariance.Row(r)[:r])
		covariance.Row(r)[r] += jitter*p.meanSquare(r) + leastVariance
	}
	return linalg.NewCholesky(covariance)
}

// divergence returns the Kullback-Leibler divergence of the rows from their population, given Σ log variance over their entries.
func (p population) divergence(logVariances float64) float64 {
	prior := p.factored()
	excess := floats.Dot(prior.Inverse().Data, p.covariance.Data) - float64(len(p.mean))
	return max(0, p.rows*(prior.LogDeterminant()+excess)-logVariances) / 2
}

// pull is a prior in the units of the normal equations: it adds gram to their matrix, and side to their right side.
type pull struct {
	gram linalg.Matrix
	side []float64
}

// pullOf returns the prior of a factor's next solve.
func (s *Solver) pullOf(mode int) pull {
	rank := s.factors[mode].Cols
	p := pull{gram: linalg.Identity(rank), side: make([]float64, rank)}
	if s.Ridge != nil {
		floats.Scale(*s.Ridge, p.gram.Data)
		return p
	}
	variances := s.variances[mode]
	if floats.Max(s.ColumnSums(variances).Data) == 0 {
		// A start says how large the entries are, and no more.
		start := s.describe(mode, func(int) bool { return true })
		for r := range rank {
			p.gram.Set(r, r, s.noise/(start.meanSquare(r)+leastVariance))
		}
		return p
	}
	seen := s.describe(mode, func(row int) bool { return variances.At(row, 0) > 0 })
	p.gram = seen.factored().Inverse()
	floats.Scale(s.noise, p.gram.Data)
	for r := range rank {
		p.side[r] = floats.Dot(p.gram.Row(r), seen.mean)
	}
	return p
}
