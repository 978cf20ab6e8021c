package cp

import (
	"fmt"
	"math"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/algo/step"
	"tensorcp/internal/linalg"
)

const (
	// The noise begins at firstNoise times the data's mean square, and may grow by the factor noiseGrowth in a round.
	// To believe the residual of a poor start would shrink weak components away before they had found their place.
	firstNoise, noiseGrowth = 1e-2, 2
	// With Gauss-Newton steps, a later attempt begins with at most restartNoise times the noise that the attempt before it has learned.
	restartNoise = 1e-3
	// The prior counts temper times as much as the variational bound says. The bound takes the entries to vary independently,
	// so their variances come out too small, and rows with few cells would be overfitted.
	temper = 1.4
	// leastNoise is about the relative rounding error of a squared residual.
	leastNoise = 1e-15
	// The score charges at most mostInformation nats per cell for the factors, so that it stays finite.
	mostInformation = 50
	// The diagonal of a covariance is raised by jitter times the mean square, and by leastVariance, so that it has an inverse.
	jitter, leastVariance = 1e-12, 1e-100
)

// prior turns a rowwise term into variational Bayes. The rows of each factor have a Gaussian prior whose mean μ and
// covariance C are learned, and each entry of a factor has a posterior variance. A row u then solves
//
//	u·(Σ E[z·zᵀ] + noise·C⁻¹) = Σ x·z + noise·μ·C⁻¹
//
// with the sums over its fitted cells. Each update raises a lower bound on the evidence, from which the score comes.
type prior struct {
	*termBase
	// variances has the variance of each entry of each factor, and squares the entry's expected square.
	variances, squares []linalg.Matrix
	// noise is the variance of a cell about the model, times temper.
	noise float64
	// moments describes the rows of each factor. It is nil if the factors or the variances have been replaced.
	moments []moments
	// gram and rhs are what the prior adds to the equations of every row of the factor that is being updated.
	gram linalg.Matrix
	rhs  []float64
}

// moments are the mean and the covariance of a factor's observed rows, their variances included. They are the prior that suits the rows best.
type moments struct {
	rows       float64
	mean       []float64
	covariance linalg.Matrix
	// logVariances is the sum of the logarithms of the entries' variances, and solved says that the entries have variances at all.
	logVariances float64
	solved       bool
}

func newPrior(base *termBase) *prior {
	s := base.s
	p := &prior{termBase: base, variances: make([]linalg.Matrix, len(base.FactorIndices))}
	for mode, factor := range p.matrices() {
		p.variances[mode] = s.Zeros(factor.Rows, factor.Cols)
		p.squares = append(p.squares, s.Zeros(factor.Rows, factor.Cols))
		s.variables = append(s.variables, step.Matrix(fmt.Sprint("variances ", mode+1), &p.variances[mode]))
	}
	s.variables = append(s.variables, step.Value("noise", &p.noise))
	s.holdsScales = true
	p.forget()
	return p
}

// forget treats the factors as a start, about which nothing has been learned.
func (p *prior) forget() {
	cells, squares := p.X.Shape().FittedCells(), p.X.Shape().FittedSquares()
	p.noise, p.moments = firstNoise*squares/cells, nil
	for _, variances := range p.variances {
		p.Zero(variances)
	}
}

// describeAll describes every factor, unless that has been done.
func (p *prior) describeAll() {
	if p.moments == nil {
		p.moments = make([]moments, len(p.FactorIndices))
		for mode := range p.moments {
			p.describe(mode)
		}
	}
}

// describe computes the expected squares and the moments of a factor. Its unobserved rows are 0, and so are their variances.
func (p *prior) describe(mode int) {
	factor, variances := p.matrices()[mode], p.variances[mode]
	m := newMoments(float64(factor.Rows-len(p.s.unobserved[mode])), p.ColumnSums(factor).Row(0), p.grams()[mode])
	m.logVariances = p.Sum(factor.Rows, linalg.BlockRows, func(_, lo, hi int) float64 {
		// One logarithm serves the block, with the exponent of the product kept apart.
		product, exponent := 1.0, 0
		for i := lo; i < hi; i++ {
			u, squares := factor.Row(i), p.squares[mode].Row(i)
			for r, variance := range variances.Row(i) {
				if squares[r] = u[r]*u[r] + variance; variance > 0 {
					fraction, more := math.Frexp(product * variance)
					product, exponent = fraction, exponent+more
				}
			}
		}
		return math.Log(product) + math.Ln2*float64(exponent)
	})
	for r, sum := range p.ColumnSums(variances).Row(0) {
		m.covariance.Row(r)[r] += sum / m.rows
		m.solved = m.solved || sum > 0
	}
	p.moments[mode] = m
}

// newMoments returns the moments of that number of rows without variances, given their sum, which it changes, and their Gram matrix.
func newMoments(rows float64, sum []float64, gram linalg.Matrix) moments {
	floats.Scale(1/rows, sum)
	return moments{rows: rows, mean: sum, covariance: linalg.Build(gram.Rows, gram.Cols, func(a, b int) float64 { return gram.At(a, b)/rows - sum[a]*sum[b] })}
}

func (m moments) meanSquare(r int) float64 { return m.covariance.At(r, r) + m.mean[r]*m.mean[r] }

// factored returns the covariance of the prior. A few rows say little about the correlations of the columns, so the correlations
// are shrunk as if there were as many further, uncorrelated rows as there are columns.
func (m moments) factored() linalg.Cholesky {
	covariance := m.covariance.Clone()
	for r := range m.mean {
		floats.Scale(m.rows/(m.rows+float64(len(m.mean))), covariance.Row(r)[:r])
		covariance.Row(r)[r] += jitter*m.meanSquare(r) + leastVariance
	}
	return linalg.NewCholesky(covariance)
}

// divergence returns the Kullback-Leibler divergence of the rows' posteriors from their prior.
func (m moments) divergence() float64 {
	prior := m.factored()
	excess := floats.Dot(prior.Inverse().Data, m.covariance.Data) - float64(len(m.mean))
	return max(0, m.rows*(prior.LogDeterminant()+excess)-m.logVariances) / 2
}

// prepare sets gram to noise·C⁻¹ and rhs to noise·C⁻¹·μ for a mode. Until the factor has been solved for once, the prior has
// the mean 0 and a diagonal covariance, which holds the mean square of each column.
func (p *prior) prepare(mode int) {
	m := p.moments[mode]
	p.gram, p.rhs = m.factored().Inverse(), make([]float64, len(m.mean))
	floats.Scale(p.noise, p.gram.Data)
	for r := range m.mean {
		if m.solved {
			p.rhs[r] = floats.Dot(p.gram.Row(r), m.mean)
		} else {
			clear(p.gram.Row(r))
			p.gram.Set(r, r, p.noise/(m.meanSquare(r)+leastVariance))
		}
	}
}

// addTo adds the prior to the equations of a row, whose diagonal becomes the sums of the expected squares. It also finds the row's variances.
func (p *prior) addTo(gram linalg.Matrix, rhs, expectedSquares, variances []float64) {
	floats.Add(gram.Data, p.gram.Data)
	floats.Add(rhs, p.rhs)
	for r := range variances {
		gram.Set(r, r, max(0, expectedSquares[r])+p.gram.At(r, r))
		variances[r] = p.noise / gram.At(r, r)
	}
}

// learnNoise updates the variance of the noise, given the expected squared residual. It returns expected·exp(2·temper·KL/cells),
// where KL is the divergence of the posteriors from the priors. That number falls as the bound on the evidence rises, and
// takes the place of the squared residual in the score.
func (p *prior) learnNoise(expected float64) float64 {
	cells, squares := p.X.Shape().FittedCells(), p.X.Shape().FittedSquares()
	expected = max(leastNoise*squares, expected)
	p.noise = min(noiseGrowth*p.noise, temper*expected/cells)
	divergence := 0.0
	for _, m := range p.moments {
		if m.solved {
			divergence += m.divergence()
		}
	}
	return expected * math.Exp(2*min(mostInformation, temper*divergence/cells))
}
