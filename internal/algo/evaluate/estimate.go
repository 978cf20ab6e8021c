package evaluate

import (
	"math"
	"slices"
	"sync"

	"gonum.org/v1/gonum/stat"

	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/rng"
	"tensorcp/internal/tensor"
)

// The estimators of the fit.
const (
	// EstimatorInner samples only ⟨X, M⟩, from the nonzeros, since ‖X‖ and ‖M‖ are known.
	EstimatorInner = "inner"
	// EstimatorStratified samples the residual at nonzeros and at zeros.
	EstimatorStratified = "stratified"
	// EstimatorUniform samples the residual at any cell.
	EstimatorUniform = "uniform"
)

const (
	cellsPerTask = 2048
	// A sample that finds less than the share leastMassSeen of ‖X‖² or of ‖M‖² is doubtful.
	leastMassSeen = 0.7
	// If more than the share mostlyNonzero of the cells are nonzero, zeros are too rare to be found by chance.
	mostlyNonzero = 0.95
)

// Estimators lists the estimators of the fit.
func Estimators() []string { return []string{EstimatorInner, EstimatorStratified, EstimatorUniform} }

// Estimate is a fit with its uncertainty.
type Estimate struct {
	Fit, StdError float64
	// Low and High bound a 95% interval.
	Low, High float64
	// Doubtful says that the sample misjudges ‖X‖ or ‖M‖, which are known, so that the interval cannot be trusted.
	Doubtful bool
}

// Estimator judges models by one fixed sample of cells.
type Estimator struct {
	linalg.Engine
	x      tensor.Tensor
	inner  bool
	strata []stratum
}

// stratum is a sample of cells that stands for size cells of the tensor.
type stratum struct {
	cells *tensor.Batch
	size  float64
}

// NewEstimator draws the sample. alpha is the share of nonzeros in a stratified sample.
func NewEstimator(e linalg.Engine, x tensor.Tensor, kind string, samples int, alpha float64, key rng.Key) *Estimator {
	s := &Estimator{Engine: e, x: x, inner: kind == EstimatorInner}
	cells := tensor.Cells(x.Shape().Rows)
	nnz := float64(x.Shape().NNZ)
	switch kind {
	case EstimatorInner:
		// Half the draws go by the square of the value, so that a few huge entries cannot be missed.
		drawn := x.PickCells(e.Pool, key.At(0).SortedUniform(samples/2), false)
		drawn.Extend(x.PickCells(e.Pool, key.At(1).SortedUniform(samples-samples/2), true))
		s.strata = []stratum{{cells: drawn}}
	case EstimatorUniform:
		s.strata = []stratum{{s.anyCells(samples, key), cells}}
	default:
		nonzeros := min(samples-2, max(2, int(math.Ceil(alpha*float64(samples)))))
		if cells > nnz {
			s.strata = []stratum{{s.zeros(samples-nonzeros, key.At(0)), cells - nnz}}
		} else {
			nonzeros = samples
		}
		s.strata = append(s.strata, stratum{drawUntil(nonzeros, key.At(1), false, func(n int, key rng.Key) *tensor.Batch {
			return x.PickCells(e.Pool, key.SortedUniform(n), false)
		}), nnz})
	}
	return s
}

func (s *Estimator) anyCells(n int, key rng.Key) *tensor.Batch {
	cells := tensor.NewBatch(s.x.Shape().Order(), n)
	for mode, rows := range s.x.Shape().Rows {
		stream := key.At(mode).Stream()
		for i := range n {
			cells.Index[mode][i] = stream.Uint32N(uint32(rows))
		}
	}
	s.x.LookUp(s.Pool, cells)
	return cells
}

// drawUntil collects n cells by rejection sampling: cells that are zero if zero is true, and otherwise cells that are not.
func drawUntil(n int, key rng.Key, zero bool, draw func(n int, key rng.Key) *tensor.Batch) *tensor.Batch {
	var kept *tensor.Batch
	for attempt, missing := 0, n; missing > 0; attempt, missing = attempt+1, n-kept.Len() {
		drawn := draw(missing, key.At(attempt))
		drawn.Keep(func(i int) bool { return (drawn.Value[i] == 0) == zero })
		if kept == nil {
			kept = drawn
		} else {
			kept.Extend(drawn)
		}
	}
	return kept
}

// zeros draws cells that are zero. If zeros are too rare to hit, the tensor is dense, and the draws are from a list of its zeros.
func (s *Estimator) zeros(n int, key rng.Key) *tensor.Batch {
	shape := s.x.Shape()
	if float64(shape.NNZ) < mostlyNonzero*tensor.Cells(shape.Rows) || s.x.Stored() == shape.NNZ {
		return drawUntil(n, key, true, s.anyCells)
	}
	all := tensor.NewBatch(shape.Order(), 0)
	drawn := tensor.NewBatch(shape.Order(), 0)
	var mu sync.Mutex
	s.x.SumCells(s.Pool, func(_ int, cells *tensor.Batch) linalg.DoubleDouble {
		cells.Keep(func(i int) bool { return cells.Value[i] == 0 })
		mu.Lock()
		defer mu.Unlock()
		all.Extend(cells)
		return linalg.DoubleDouble{}
	})
	new(tensor.Sorter).Sort(all)
	for stream := key.Stream(); drawn.Len() < n; {
		drawn.Append(all.Coordinate(stream.IntN(all.Len())), 0)
	}
	return drawn
}

// Estimate judges a model of the stored tensor. outside is the model's squared norm in empty slices, as Stored returns it.
func (s *Estimator) Estimate(c *Measured, outside float64) Estimate {
	const z95 = 1.959964
	m := c.Model.InDouble(s.Engine)
	squaredNorm, _ := c.squaredNorm(s.Engine)
	var residual, variance float64
	var estimate Estimate
	if s.inner {
		residual, variance = s.fromInner(m, squaredNorm)
	} else {
		residual, variance, estimate.Doubtful = s.fromResiduals(m, squaredNorm)
	}
	residual += outside
	margin := z95 * math.Sqrt(variance)
	estimate.Fit = FitOf(s.x.Shape(), residual)
	estimate.Low = FitOf(s.x.Shape(), residual+margin)
	estimate.High = FitOf(s.x.Shape(), residual-margin)
	estimate.StdError = (estimate.High - estimate.Low) / (2 * z95)
	return estimate
}

func (s *Estimator) evaluate(m model.Model, cells *tensor.Batch) []float64 {
	values := make([]float64, cells.Len())
	s.Ranges(len(values), cellsPerTask, func(_, lo, hi int) { m.Evaluate(s.Engine, values[lo:hi], cells.Slice(lo, hi)) })
	return values
}

// fromInner estimates ⟨X, M⟩. The same sample estimates ‖X‖², which is known, and
// serves as a control variate. The estimate for a perfect model then has no variance.
func (s *Estimator) fromInner(m model.Model, squaredNorm float64) (residual, variance float64) {
	cells := s.strata[0].cells
	norm := s.x.Shape().Norm
	products := s.evaluate(m, cells)
	squares := slices.Clone(cells.Value)
	n := float64(len(squares))
	evenShare := math.Floor(n/2) / n
	for i, x := range cells.Value {
		probability := evenShare/float64(s.x.Stored()) + (1-evenShare)*x*x/(norm*norm)
		products[i] = products[i] * x / probability
		squares[i] = x * x / probability
	}
	mean, spread := stat.MeanVariance(squares, nil)
	slope := 0.0
	if spread > 1e-20*mean*mean {
		slope = stat.Covariance(products, squares, nil) / spread
	}
	for i, square := range squares {
		products[i] -= slope * (square - norm*norm)
	}
	inner, spread := stat.MeanVariance(products, nil)
	return norm*norm - 2*inner + squaredNorm, 4 * max(0, spread) / n
}

// fromResiduals estimates the squared residual from its mean in each stratum.
func (s *Estimator) fromResiduals(m model.Model, squaredNorm float64) (residual, variance float64, doubtful bool) {
	var tensorMass, modelMass float64
	for _, part := range s.strata {
		squares := s.evaluate(m, part.cells)
		n := float64(part.cells.Len())
		for i, x := range part.cells.Value {
			tensorMass += x * x * part.size / n
			modelMass += squares[i] * squares[i] * part.size / n
			squares[i] = (x - squares[i]) * (x - squares[i])
		}
		mean, spread := stat.MeanVariance(squares, nil)
		residual += mean * part.size
		variance += max(0, spread) * part.size * part.size / n
	}
	norm := s.x.Shape().Norm
	return residual, variance, tensorMass < leastMassSeen*norm*norm || modelMass < leastMassSeen*squaredNorm
}
