package cp

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/algo/evaluate"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
)

// RowPrior is what a run has added to the loss of each row u of one factor, beside that factor's own constraints: the ridge, the share of
// the other factors' penalties, or a learned prior. With it, a new slice gets the row that the run would have given it.
//
// Each field may be nil. The fields are stored as JSON: a key may be added, but none renamed.
type RowPrior struct {
	// A ridge adds Σ Ridge·u².
	Ridge []float64 `json:"ridge,omitempty"`
	// A Gaussian prior adds uᵀ·Gram·u − 2·RHSᵀu, where Gram is in row-major order. The variances of the other factors also raise each
	// diagonal element of the row's own Gram matrix, by about the share Inflation.
	Gram      []float64 `json:"gram,omitempty"`
	RHS       []float64 `json:"rhs,omitempty"`
	Inflation []float64 `json:"inflation,omitempty"`
	// A gamma prior adds Σ Exposures·u − Counts·log u.
	Counts    float64   `json:"counts,omitempty"`
	Exposures []float64 `json:"exposures,omitempty"`
}

// Suits reports whether the prior is one for rows of that rank.
func (p *RowPrior) Suits(rank int) bool {
	has := func(length int, lists ...[]float64) bool {
		return !slices.ContainsFunc(lists, func(list []float64) bool { return len(list) != length })
	}
	return (p.Ridge == nil || has(rank, p.Ridge)) && (p.Gram == nil && p.RHS == nil || has(rank*rank, p.Gram) && has(rank, p.RHS, p.Inflation)) &&
		(p.Exposures == nil || has(rank, p.Exposures))
}

// Times returns the prior for a loss that is multiplied by a number.
func (p *RowPrior) Times(multiple float64) *RowPrior {
	scaled := *p
	scaled.Counts *= multiple
	for _, list := range []*[]float64{&scaled.Ridge, &scaled.Gram, &scaled.RHS, &scaled.Exposures} {
		*list = slices.Clone(*list)
		floats.Scale(multiple, *list)
	}
	return &scaled
}

// addTo adds the Gaussian prior to the equations of a row.
func (p *RowPrior) addTo(gram linalg.Matrix, rhs []float64) {
	for r := range p.RHS {
		gram.Row(r)[r] *= 1 + p.Inflation[r]
		floats.Add(gram.Row(r), p.Gram[r*len(rhs):][:len(rhs)])
		rhs[r] += p.RHS[r]
	}
}

// RowPriors returns the prior of the rows of each factor of a finished model of the stored tensor, or nil for a factor that has none.
func RowPriors(c Config, m *model.CP) []*RowPrior {
	s := NewSolver(c, model.Copy(c.Engine, nil, m))
	if s.Ridge > 0 {
		s.balance()
	}
	priors := make([]*RowPrior, len(m.Factors))
	for index := range priors {
		priors[index] = new(RowPrior)
		s.joint = s.Rank
		if ridge := s.ridgeOn(index); slices.Max(ridge) > 0 {
			priors[index].Ridge = ridge
		}
	}
	s.terms[0].describePrior(priors)
	for index, p := range priors {
		// The solver's columns are multiples of the model's.
		multiples := make([]float64, s.Rank)
		products, squares := s.Mul(s.factors.Matrices[index].View().T(), m.Factors[index]), s.factors.Grams[index]
		for r := range multiples {
			if product := products.At(r, r); product != 0 {
				multiples[r] = squares.At(r, r) / product
			}
		}
		p.substitute(multiples)
		if s.Constraints[index].Fixed || p.Ridge == nil && p.Gram == nil && p.Exposures == nil {
			priors[index] = nil
		}
	}
	return priors
}

// substitute turns the prior of a row v into the prior of the row u for which v = multiples∘u.
func (p *RowPrior) substitute(multiples []float64) {
	// Ridge multiplies squares, and so is scaled twice.
	for _, list := range [][]float64{p.Ridge, p.Ridge, p.RHS, p.Exposures} {
		floats.Mul(list, multiples[:len(list)])
	}
	for i := range p.Gram {
		p.Gram[i] *= multiples[i/len(multiples)] * multiples[i%len(multiples)]
	}
}

// describePrior learns the variances and the noise that belong to the present factors, which it leaves as they are.
func (t *rowwise) describePrior(priors []*RowPrior) {
	// The variances of a column whose entries are all alike fall slowly, so a small tensor gets many sweeps.
	const leastSweeps, mostSweeps, mostWork = 4, 200, 1e7
	p := t.prior
	if p == nil {
		return
	}
	sweeps := int(max(leastSweeps, min(mostSweeps, mostWork/(t.X.Shape().FittedCells()*float64(t.s.Rank*len(priors))))))
	var ofMeans []linalg.Matrix
	p.describeAll()
	for _, squares := range p.squares {
		ofMeans = append(ofMeans, t.Clone(squares))
	}
	residual, modelSquares := t.Squares(t.model()), t.ComponentSums(ofMeans)
	expected := residual
	for range sweeps {
		p.noise = math.Inf(1) // learnNoise limits its step by the last estimate, and here there is to be no limit
		p.learnNoise(expected)
		for mode, variances := range p.variances {
			p.prepare(mode)
			t.EachSlice(mode, evaluate.Summands{Linear: p.squares}, func(_, row int, sums evaluate.Sums) {
				for r := 0; sums.Cells() > 0 && r < variances.Cols; r++ {
					variances.Set(row, r, p.noise/(max(0, sums.Linear()[r])+p.gram.At(r, r)))
				}
			}).Gather(variances)
			p.describe(mode)
		}
		expected = residual + max(0, floats.Sum(t.ComponentSums(p.squares))-floats.Sum(modelSquares))
	}
	for mode, dst := range priors {
		p.prepare(mode)
		withVariances := slices.Clone(p.squares)
		withVariances[mode] = ofMeans[mode]
		dst.RHS, dst.Inflation = p.rhs, t.ComponentSums(withVariances)
		for r, sum := range dst.Inflation {
			dst.Gram = append(dst.Gram, p.gram.Row(r)...)
			dst.Inflation[r] = max(0, sum/(modelSquares[r]+leastVariance)-1)
		}
	}
}

func (t *multiplicative) describePrior(priors []*RowPrior) {
	if t.prior == nil {
		return
	}
	t.firstPass()
	counts := t.prior.counts(t.loss)
	for mode, dst := range priors {
		dst.Counts = counts
		for _, mean := range t.prior.means(mode, t.sums[mode]) {
			dst.Exposures = append(dst.Exposures, counts/max(leastEntry, mean))
		}
	}
}
