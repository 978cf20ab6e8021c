package sample

import (
	"math"

	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/par"
	"tensorcp/internal/rng"
	"tensorcp/internal/tensor"
)

const (
	// A draw from the steep part costs about usualSteepCost tries by norm.
	// If there is any, getting ready costs one for each row of the factors, and columnCost for each of their columns.
	usualSteepCost, columnCost = 12, 64
	// Tries are made in batches of at most mostTries, and of spareDeviations more than should be needed.
	mostTries, spareDeviations = 1 << 20, 3
)

// split is the pseudo-inverse of a solve's Gram matrix in the two parts that Exact draws from.
type split struct {
	*Factors
	mode  int
	units unitColumns
	// values are the eigenvalues in unit columns, largest first. z·whitening has a part for each, whose squares sum to z's leverage.
	values    []float64
	whitening linalg.Matrix

	// ceiling bounds the eigenvalues of the flat part, and steepShare is the share of all leverage that lies in the other.
	ceiling, steepShare float64
}

func newSplit(f *Factors, mode int) *split {
	gram := linalg.HadamardOf(f.Grams, mode)
	s := &split{Factors: f, mode: mode, units: unitColumnsOf(gram)}
	scales := s.units.scales.Data
	values, vectors := linalg.Eigen(linalg.Build(gram.Rows, gram.Cols, func(i, j int) float64 { return gram.At(i, j) * scales[i] * scales[j] }))
	s.values = values[:linalg.NumericalRank(values)]
	s.whitening = linalg.Build(gram.Rows, gram.Cols, func(i, j int) float64 {
		if j >= s.rank() {
			return 0
		}
		return scales[i] * vectors.At(i, j) / math.Sqrt(values[j])
	})
	return s
}

func (s *split) rank() int { return len(s.values) }

// chooseCeiling makes the draws as cheap as can be. With a ceiling of 0 all are from the steep part.
func (s *split) chooseCeiling(count int, steepCost float64) {
	ready := 0.0
	for _, other := range Others(s.Matrices, s.mode) {
		ready += float64(other.Rows+columnCost*other.Cols) / float64(count)
	}
	s.steepShare = 1
	least := steepCost + ready
	for i, value := range s.values {
		share := 0.0
		for _, lower := range s.values[i+1:] {
			share += (1 - lower/value) / float64(s.rank())
		}
		cost := float64(len(s.units.live))/value/float64(s.rank()) + steepCost*share
		if share > 0 {
			cost += ready
		}
		if cost < least {
			least = cost
			s.ceiling = 1 / value
			s.steepShare = share
		}
	}
}

// partRoots returns a row with the root of the share of each eigenvalue's part that is flat, or of the rest.
func (s *split) partRoots(flat bool) linalg.Matrix {
	roots := linalg.New(1, s.whitening.Cols)
	for j, value := range s.values {
		share := min(1, s.ceiling*value)
		if !flat {
			share = 1 - share
		}
		roots.Data[j] = math.Sqrt(share)
	}
	return roots
}

// steep returns that part of the pseudo-inverse.
func (s *split) steep() linalg.Matrix {
	root := s.whitening.Clone()
	s.ScaleColumns(root, s.partRoots(false).Row(0))
	return s.Outer(root)
}

func (s *split) leverage() scorer {
	parts := s.Scratch(s.whitening.Cols)
	return func(worker int, scores []float64, z linalg.Matrix) {
		s.MulBlock(*parts.Get(worker), z.View(), s.whitening)
		s.RowDots(scores, parts.Get(worker).Data, parts.Get(worker).Data, z.Stride)
	}
}

// drawFlat makes count draws from the flat part, each of the weight 1/(scale·leverage).
func (s *split) drawFlat(count int, scale float64, key rng.Key) *tensor.Batch {
	rows := tensor.NewBatch(len(s.Matrices)-1, 0)
	triesPerDraw := s.ceiling * float64(len(s.units.live)) / (float64(s.rank()) * (1 - s.steepShare))
	for batch := 0; rows.Len() < count; batch++ {
		missing := float64(count - rows.Len())
		tries := int(min(mostTries, triesPerDraw*(missing+spareDeviations*math.Sqrt(missing))))
		tried := s.drawByNorm(s.mode, s.units.live, max(1, tries), key.At(batch))
		s.judge(tried, scale, key.For("thresholds").At(batch))
		tried.DropZeros()
		tried.Extend(rows)
		rows = tried
	}
	// The draws lie in the order of their columns, so those that are too many must go at random.
	for source := key.For("surplus").Fast(); rows.Len() > count; rows.Resize(rows.Len() - 1) {
		rows.Move(source.Below(rows.Len()), rows.Len()-1)
	}
	return rows
}

// judge gives each try that is accepted its weight, and the others 0.
func (s *split) judge(tries *tensor.Batch, scale float64, key rng.Key) {
	type work struct {
		z, parts              linalg.Matrix
		norm, leverage, level [linalg.BlockRows]float64
	}
	width := s.whitening.Cols
	works := par.NewLocal(s.Pool, func() *work {
		return &work{z: linalg.New(linalg.BlockRows, width), parts: linalg.New(linalg.BlockRows, width)}
	})
	others := Others(s.Matrices, s.mode)
	flat := s.partRoots(true)
	s.EachBlock(tries.Len(), func(worker, lo, hi int) {
		w := works.Get(worker)
		z := model.KhatriRaoRows(s.Engine, w.z, others, tries, lo, hi)
		parts := w.parts.Slice(0, z.Rows)
		s.MulBlock(parts, z.View(), s.whitening)
		s.RowDots(w.leverage[:z.Rows], parts.Data, parts.Data, z.Stride)
		s.ScaleBlock(parts, flat)
		s.RowDots(w.level[:z.Rows], parts.Data, parts.Data, z.Stride)
		s.ScaleBlock(z, s.units.scales)
		s.RowDots(w.norm[:z.Rows], z.Data, z.Data, z.Stride)

		source := key.At(lo).Fast()
		for i := range z.Rows {
			weight := 1 / (scale * w.leverage[i])
			if unit(source.Uint64())*s.ceiling*w.norm[i] >= w.level[i] {
				weight = 0
			}
			tries.Value[lo+i] = weight
		}
	})
}
