package cp

import (
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/algo/converge"
	"tensorcp/internal/linalg"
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

// splitting is the search under the Poisson loss, by the split-and-merge moves that are known from mixture models. An attempt splits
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
}

func (s splitting) after() {
	s.search.Age++
	if s.search.Age >= wideRounds && s.width() > s.Rank {
		s.setFactors(s.narrowed())
		s.outcome.ResetExtrapolation = true
	}
	s.outcome.Provisional = s.width() > s.Rank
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

// columnSums returns the column sums of each factor. Their product is each component's mass: the counts that it stands for.
func (s splitting) columnSums() (sums []linalg.Matrix, masses []float64) {
	for _, factor := range s.factors.Matrices {
		sums = append(sums, s.ColumnSums(factor))
	}
	return sums, linalg.HadamardOfAll(sums).Row(0)
}

// split returns the factors with count components cut into two unlike halves. A component is drawn by the square of its mass.
func (s splitting) split(count int, key rng.Key) []linalg.Matrix {
	_, masses := s.columnSums()
	stream := key.For("split").Stream()
	waits, chosen := make([]float64, s.width()), make([]int, s.width())
	for r, mass := range masses {
		waits[r] = stream.ExpFloat64() / (mass * mass)
	}
	floats.ArgsortStable(waits, chosen)

	wide := make([]linalg.Matrix, len(s.Constraints))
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

// cluster is some components that are to become one. Its columns are the means of the members' columns, weighted by mass.
type cluster struct {
	members []int
	mass    float64
}

// narrowed merges the components that are most alike until Rank are left. It reads no cell of the tensor.
func (s splitting) narrowed() []linalg.Matrix {
	if s.width() == s.Rank {
		return nil
	}
	sums, masses := s.columnSums()
	clusters := clustersOf(masses, s.overlaps(), s.Rank)
	narrow := make([]linalg.Matrix, len(s.Constraints))
	for mode, factor := range s.factors.Matrices {
		mixing := linalg.New(factor.Cols, s.Rank)
		for column, c := range clusters {
			size := math.Pow(c.mass, 1/float64(len(narrow)))
			for _, r := range c.members {
				mixing.Set(r, column, size*masses[r]/c.mass/sums[mode].At(0, r))
			}
		}
		narrow[mode] = s.Mul(factor.View(), mixing)
	}
	return narrow
}

// overlaps returns, for each mode, the Bhattacharyya coefficients of the columns as distributions.
func (s splitting) overlaps() []linalg.Matrix {
	overlaps := make([]linalg.Matrix, len(s.Constraints))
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
