package cp

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/algo/converge"
	"tensorcp/internal/algo/evaluate"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/rng"
)

const (
	// An attempt makes wideRounds with the split components, and narrowRounds after they are merged.
	wideRounds, narrowRounds = 12, 4
	// The search ends after mostSplits attempts, or after mostSplitMisses in a row that each gain less than gainPerTol times the tolerance.
	mostSplits, mostSplitMisses, gainPerTol = 5, 2, 10
	// The entries of the two halves of a split column differ from the column's own entries by up to the share splitNoise.
	splitNoise = 0.9
)

// splitting is the search under a loss of rates, by the split-and-merge moves that are known from mixture models. An attempt splits
// some components in two, makes some rounds with the wider model, merges the components that are most alike, and lets the model settle.
type splitting struct{ *Solver }

func newSplitting(s *Solver) strategy {
	s.search.Mark = -math.MaxFloat64
	return splitting{s}
}

func (s splitting) before() {
	if s.plan.Search && s.search.Age < wideRounds && s.width() == s.Rank {
		s.setFactors(s.split(s.Spare, s.key(0)))
	}
	s.joint = s.width()
}

func (s splitting) after() {
	s.search.Age++
	if s.search.Age >= wideRounds && s.width() > s.Rank {
		s.setFactors(s.merged())
		s.joint = s.Rank
		s.outcome.ResetExtrapolation = true
	}
	// A check of the wider model must merge it and make another pass. With masked cells it is checked in every round all
	// the same, because a merge can put huge rates on fitted cells.
	s.outcome.Provisional = s.width() > s.Rank && s.DefaultRounds <= UsualRounds && s.x.Shape().Mask == nil
}

func (s splitting) assess(converge.Trend) (leastGain float64, mostMisses int) {
	if s.search.Age >= wideRounds+narrowRounds {
		s.search.Age, s.search.AttemptEnded = 0, true
	}
	if s.plan.Round+1 < mostSplits*(wideRounds+narrowRounds) {
		mostMisses = mostSplitMisses
	}
	return gainPerTol * s.Tol, mostMisses
}

// columnSums returns the column sums of some factors. Their product is each component's mass: the sum of its rates over all cells.
func (s splitting) columnSums(factors []linalg.Matrix) (sums []linalg.Matrix, masses []float64) {
	for _, factor := range factors {
		sums = append(sums, s.ColumnSums(factor))
	}
	return sums, linalg.HadamardOfAll(sums).Row(0)
}

// counts returns the counts that each component of some factors stands for: the sum of its rates over the fitted cells.
func (s splitting) counts(factors []linalg.Matrix) []float64 {
	if s.x.Shape().Mask == nil {
		_, masses := s.columnSums(factors)
		return masses
	}
	counts := s.Terms[0].ComponentSums(factors)
	for r := range counts {
		counts[r] = max(counts[r], leastEntry)
	}
	return counts
}

// split returns the factors with count components cut into two unlike halves. A component is drawn by the square of its counts.
func (s splitting) split(count int, key rng.Key) []linalg.Matrix {
	stream := key.For("split").Stream()
	waits, chosen := make([]float64, s.width()), make([]int, s.width())
	for r, mass := range s.counts(s.factors.Matrices) {
		waits[r] = stream.ExpFloat64() / (mass * mass)
	}
	floats.ArgsortStable(waits, chosen)

	wide := make([]linalg.Matrix, len(s.factors.Matrices))
	half := math.Pow(0.5, 1/float64(len(wide)))
	for mode, factor := range s.factors.Matrices {
		wide[mode] = s.Zeros(factor.Rows, factor.Cols+count)
		s.EachBlock(factor.Rows, func(_, lo, hi int) {
			source := key.At(mode).At(lo).Fast()
			for i := lo; i < hi; i++ {
				row := wide[mode].Row(i)
				copy(row, factor.Row(i))
				for j := range count {
					parent := chosen[j%len(chosen)]
					noise := splitNoise * float64(int64(source.Uint64())) * 0x1p-63
					row[factor.Cols+j] = half * row[parent] * (1 + noise)
					row[parent] *= half * (1 - noise)
				}
			}
		})
	}
	return wide
}

// cluster is some components that are to become one, and mass is the sum of their counts.
// Its columns are the means of the members' columns, weighted by their counts.
type cluster struct {
	members []int
	mass    float64
}

func (s splitting) narrowed() *evaluate.Measured {
	if s.width() == s.Rank {
		return nil
	}
	m, t := model.Unweighted(s.merged()), s.terms[0].(*multiplicative) //nolint:errcheck // only a loss of rates splits
	c := &evaluate.Measured{Model: m, Fitted: t.Measure(m, t.Loss), Penalty: s.ridgePenalty(m.Grams(s.Engine))}
	sums, _ := s.columnSums(m.Factors)
	c.Fitted.Penalty = t.penaltyOf(m.Factors, sums, c.Fitted.Loss)
	return c
}

// merged returns the factors after the components that are most alike have been merged until Rank are left. A merged component stands
// for the counts of its members.
func (s splitting) merged() []linalg.Matrix {
	sums, _ := s.columnSums(s.factors.Matrices)
	counts := s.counts(s.factors.Matrices)
	clusters := clustersOf(counts, s.overlaps(), s.Rank)
	narrow := make([]linalg.Matrix, len(s.factors.Matrices))
	for mode, factor := range s.factors.Matrices {
		mixing := linalg.New(factor.Cols, s.Rank)
		for column, c := range clusters {
			for _, r := range c.members {
				mixing.Set(r, column, counts[r]/c.mass/sums[mode].At(0, r))
			}
		}
		narrow[mode] = s.Mul(factor.View(), mixing)
	}
	scales := s.counts(narrow)
	for column, c := range clusters {
		scales[column] = math.Pow(c.mass/scales[column], 1/float64(len(narrow)))
	}
	for _, factor := range narrow {
		s.ScaleColumns(factor, scales)
	}
	return narrow
}

// overlaps returns, for each mode, the Bhattacharyya coefficients of the columns as distributions.
func (s splitting) overlaps() []linalg.Matrix {
	overlaps := make([]linalg.Matrix, len(s.factors.Matrices))
	scratch := s.Scratch(s.width())
	for mode, factor := range s.factors.Matrices {
		gram := s.GramOf(factor.Rows, factor.Cols, func(worker, lo, hi int) linalg.Matrix {
			roots := scratch.Get(worker).Slice(0, hi-lo)
			for i, u := range factor.Slice(lo, hi).Data {
				roots.Data[i] = math.Sqrt(u)
			}
			return roots
		})
		overlaps[mode] = linalg.Build(gram.Rows, gram.Cols, func(a, b int) float64 {
			return gram.At(a, b) / math.Sqrt(gram.At(a, a)) / math.Sqrt(gram.At(b, b))
		})
	}
	return overlaps
}

// clustersOf merges the pair that loses least, again and again, until count clusters are left. It changes overlaps.
func clustersOf(masses []float64, overlaps []linalg.Matrix, count int) []cluster {
	clusters := make([]cluster, len(masses))
	for r, mass := range masses {
		clusters[r] = cluster{[]int{r}, mass}
	}
	for live := linalg.Sequence(len(masses)); len(live) > count; {
		first, second, least := live[0], live[1], math.Inf(1)
		for i, a := range live {
			for _, b := range live[i+1:] {
				if cost := mergingCost(clusters, overlaps, a, b); cost < least {
					first, second, least = a, b, cost
				}
			}
		}
		merge(clusters, overlaps, first, second)
		live = slices.DeleteFunc(live, func(r int) bool { return r == second })
	}
	return slices.DeleteFunc(clusters, func(c cluster) bool { return c.members == nil })
}

// mergingCost estimates the log-likelihood that is lost by making one component of two: their mass times the mutual information
// of the modes. That information is what each mode alone tells about which component a count is from, less what all modes tell together.
func mergingCost(clusters []cluster, overlaps []linalg.Matrix, a, b int) float64 {
	apart, together := 0.0, 1.0
	for _, overlap := range overlaps {
		apart += 1 - overlap.At(a, b)
		together *= overlap.At(a, b)
	}
	first, second := clusters[a].mass, clusters[b].mass
	entropy := first*math.Log1p(second/first) + second*math.Log1p(first/second)
	return entropy * (apart - (1 - together))
}

// merge moves cluster b into cluster a. To update the overlaps, it takes the square root of their mean column to lie between their square roots.
func merge(clusters []cluster, overlaps []linalg.Matrix, a, b int) {
	first, second := math.Sqrt(clusters[a].mass), math.Sqrt(clusters[b].mass)
	for _, overlap := range overlaps {
		norm := math.Sqrt(first*first + second*second + 2*first*second*overlap.At(a, b))
		floats.Scale(first/norm, overlap.Row(a))
		floats.AddScaled(overlap.Row(a), second/norm, overlap.Row(b))
		for other, value := range overlap.Row(a) {
			overlap.Set(other, a, value)
		}
	}
	clusters[a] = cluster{append(clusters[a].members, clusters[b].members...), clusters[a].mass + clusters[b].mass}
	clusters[b] = cluster{}
}
