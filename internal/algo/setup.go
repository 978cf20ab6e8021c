package algo

import (
	"fmt"
	"slices"

	"tensorcp/internal/algo/constraint"
	"tensorcp/internal/algo/cp"
	"tensorcp/internal/algo/loss"
	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/model"
	"tensorcp/internal/setting"
	"tensorcp/internal/tensor"
)

// setup is a run's options resolved against the shape of its tensor. Making one reads no cell and allocates nothing large.
type setup struct {
	Options
	shape *tensor.Shape
	// index is the kind of the tensor's index.
	index tensor.Index
	// loss and factors are for the tensor as it is stored. The factors are non-negative wherever the options or the loss ask for that.
	loss *loss.Loss
	// modes has the constraints of each of the user's modes. They are the same as factors, except in a PARAFAC2 run, whose factors are W and C.
	factors, modes []constraint.OnFactor
	algorithm      cp.Algorithm
	// completeSquares says that the problem is least squares on every cell. ordinary says that, moreover, no factor is fixed or has
	// a constraint beyond non-negativity, and that the problem has no auxiliary factors.
	completeSquares, ordinary bool

	method *Method
	// choice says what auto has chosen and why, or is empty.
	choice string
	// ranks has one number for CP rounds, and one for each mode for Tucker rounds.
	ranks []int
	// searchRanks has the ranks of Tucker rounds with the spare columns of their search.
	searchRanks []int
	// usualSamples and mostSamples are the usual and the greatest number of rows per solve, or 0 for an exact method.
	usualSamples, mostSamples int
}

// newSetup checks the options, and settles the method, the ranks and the samples. resumed is the method of a checkpoint, or "".
func newSetup(options Options, shape *tensor.Shape, index tensor.Index, resumed string, threads int) (*setup, error) {
	masking := Masking{Incomplete: shape.Incomplete(), Holdout: shape.Holdout() != nil}
	if err := options.Check(masking); err != nil {
		return nil, err
	}
	s := &setup{
		Options: options, shape: shape, index: index, loss: options.TheLoss().AtScale(shape.Scale), completeSquares: options.beyondCompleteSquares(masking) == nil,
		method: Lookup(options.Method), ranks: options.Rank,
	}
	s.ordinary = s.completeSquares && constraint.AllOrdinary(s.Constraints[:]) && !s.hasAuxiliary()
	if err := s.settleFactors(); err != nil {
		return nil, err
	}
	s.algorithm = s.findAlgorithm()
	switch {
	case resumed != "":
		s.method = Lookup(resumed) // an earlier release may have chosen otherwise
	case s.loss.Normalised:
		s.method = adagrad()
	case s.method.Name == Auto && !s.ordinary:
		s.method = als()
	case s.method.Name == Auto:
		s.method, s.choice = s.choose(threads)
		if s.method.Sampled() && index == tensor.IndexCompact {
			s.method, s.choice = als(), s.compactChoice()
		}
	}
	if s.method.stateKind() == model.KindTucker {
		if err := s.settleTuckerRanks(); err != nil {
			return nil, err
		}
	}
	if s.method.Sampled() {
		s.usualSamples, s.mostSamples = s.samplesFrom(s.method.samples(s))
	}
	if s.MayRaiseIters && s.Tol > 0 {
		s.Iters = s.defaultRounds()
	}
	return s, nil
}

func (s *setup) findAlgorithm() cp.Algorithm {
	return cp.AlgorithmFor(s.loss, s.shape.Incomplete()).Under(s.factors, s.hasAuxiliary())
}

// hasAuxiliary reports whether the problem has factors beside those of the tensor's model.
func (s *setup) hasAuxiliary() bool { return s.Couplings != nil || s.isParafac2() }

func (s *setup) isParafac2() bool { return s.method.Kind == model.KindParafac2 }

func (s *setup) settleFactors() error {
	dims := s.shape.Dims
	if s.isParafac2() {
		dims = slices.Repeat(dims[1:], 3) // a forecast has no Unfolding, and only the size of the shared mode is needed
	}
	if err := s.Constraints.CheckOrder(len(dims)); err != nil {
		return err
	}
	if s.Target > len(dims) {
		return setting.Errorf("%s names mode %d, but the tensor has %d modes", setting.Target, s.Target, len(dims))
	}
	if err := s.checkFixedTies(); err != nil {
		return err
	}
	var modes []constraint.OnFactor
	shared := s.Constraints.Shared()
	for mode, factor := range shared[:len(dims)] {
		if factor.IsOrthogonal() && dims[mode] < s.Rank[0] {
			return setting.Errorf("mode %d has %d rows, too few for %d orthogonal columns; lower the rank", mode+1, dims[mode], s.Rank[0])
		}
		if s.Nonneg || s.loss.Rates {
			factor = factor.WithNonNegative()
		}
		modes = append(modes, factor.AtScale(s.shape.Scale, s.loss.Degree))
		if factor.Fixed && s.loss.Rates && s.Start != nil {
			if _, saved := s.Start.Parts(); slices.Min(saved[mode].Data) < 0 {
				return fmt.Errorf("mode %d of the model has negative entries, so %s cannot keep it fixed; use %s",
					mode+1, setting.Loss.With(string(s.Loss)), setting.Loss.With(string(loss.Default())))
			}
		}
	}
	constraint.SettleSigns(modes)
	s.setModes(modes)
	return nil
}

// setModes sets the constraints of the user's modes, and those of the factors that follow from them.
func (s *setup) setModes(modes []constraint.OnFactor) {
	if s.modes, s.factors = modes, modes; s.isParafac2() {
		s.factors = []constraint.OnFactor{factorW: {}, factorC: modes[s.sharedMode()]}
	}
}

// checkFixedTies refuses to tie two fixed factors that differ.
func (s *setup) checkFixedTies() error {
	if s.Start == nil {
		return nil
	}
	_, saved := s.Start.Parts()
	for _, modes := range constraint.Ties(s.Constraints[:]) {
		for _, mode := range modes {
			if s.Constraints[mode].Fixed && !slices.Equal(saved[mode].Data, saved[modes[0]].Data) {
				return setting.Errorf("%s keeps the factors of the modes %d and %d, which differ, so they cannot be tied", setting.Fix, modes[0]+1, mode+1)
			}
		}
	}
	return nil
}

// allNonNegative reports whether every factor is held to be non-negative.
func (s *setup) allNonNegative() bool {
	return !slices.ContainsFunc(s.modes, func(m constraint.OnFactor) bool { return !m.IsNonNegative() })
}

// samplesFrom returns the usual and the greatest number of rows per solve, given a method's default numbers.
func (s *setup) samplesFrom(sizes sampleSizes) (usual, most int) {
	switch {
	case s.Samples > 0:
		return s.Samples, s.Samples
	case s.Plain:
		return sizes.published, sizes.published
	}
	return sizes.usual, max(sizes.usual, sizes.most)
}

// spare returns the number of spare columns that the search for a better optimum may carry. By default they
// round the width up to whole cache lines, since the further columns of a row's last line cost no more memory traffic.
func (s *setup) spare() int {
	const leastSpare = 2
	switch {
	case s.Plain || s.method.Kind != model.KindCP || !s.algorithm.CarriesSpare():
		return 0
	case s.Spare != nil:
		return *s.Spare
	}
	rank := s.Rank[0]
	return kernel.Pad(rank+min(s.algorithm.MostSpare, max(leastSpare, rank/s.algorithm.ColumnsPerSpare))) - rank
}

// redrawn returns the number of components that an attempt of reseeding draws anew, or 0 for a run without reseeding.
// A run that searches with spare columns goes on to reseeding only if it has Gauss-Newton steps, with which an attempt soon settles.
func (s *setup) redrawn() int {
	switch {
	case s.Plain || s.method.Kind == model.KindTucker || s.hasOneFreeFactor() || s.BriefSearch && s.gaussNewtonPays():
		return 0
	case s.algorithm.CarriesSpare() && (s.Rank[0] == 1 || !s.gaussNewtonPays()):
		return 0
	case s.algorithm.CarriesSpare():
		return min(1, s.spare())
	case s.Spare != nil:
		return *s.Spare
	}
	return 1
}

// hasOneFreeFactor reports whether only one factor is to be fitted. There is then no other local optimum to search for.
func (s *setup) hasOneFreeFactor() bool {
	return len(s.Constraints.Where(constraint.OnFactor.IsFixed)) == s.shape.Order()-1 && !s.hasAuxiliary()
}

// needsDenseCopy reports whether the run stores every cell of the tensor anew. A method may need that. So does a reweighted loss,
// in order to give weights to the zeros, but only if the copy is small.
func (s *setup) needsDenseCopy(stored float64) bool {
	const fewCells, cellsPerStored = 1 << 20, 4
	cells := tensor.Cells(s.shape.Rows)
	storesAll := s.shape.Unlisted() || stored == cells
	return s.method.densifies || s.loss.Weight != nil && !storesAll && cells <= max(fewCells, cellsPerStored*stored)
}
