package poisson

import (
	"cmp"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/linalg"
	"tensorcp/internal/rng"
)

// splitNoise is how far the entries of a split column's two halves lie from its own, at most.
const splitNoise = 0.9

// masses returns the counts that each component stands for.
func (s *Solver) masses() []float64 { return linalg.HadamardOfAll(s.sums).Row(0) }

// split returns the factors with so many components, drawn by their masses, each cut into two unlike halves.
func (s *Solver) split(count int, key rng.Key) []linalg.Matrix {
	stream := key.For("split").Stream()
	waits := make([]float64, s.width())
	for r, mass := range s.masses() {
		waits[r] = stream.ExpFloat64() / (mass * mass)
	}
	chosen := linalg.Sequence(s.width())
	slices.SortStableFunc(chosen, func(a, b int) int { return cmp.Compare(waits[a], waits[b]) })

	wide := make([]linalg.Matrix, len(s.factors))
	half := math.Pow(0.5, 1/float64(len(wide)))
	for mode, factor := range s.factors {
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

// cluster is some components that are to become one, whose columns are the means of theirs by mass.
type cluster struct {
	members []int
	mass    float64
}

// merged returns the factors of Rank components, made by joining those that are most alike. It reads no cell of the tensor.
func (s *Solver) merged() []linalg.Matrix {
	masses := s.masses()
	clusters := clustersOf(masses, s.overlaps(), s.Rank)
	narrow := make([]linalg.Matrix, len(s.factors))
	for mode, factor := range s.factors {
		mixing := linalg.New(factor.Cols, s.Rank)
		for column, c := range clusters {
			size := math.Pow(c.mass, 1/float64(len(narrow)))
			for _, r := range c.members {
				mixing.Set(r, column, size*masses[r]/c.mass/s.sums[mode].At(0, r))
			}
		}
		narrow[mode] = s.Mul(factor.View(), mixing)
	}
	return narrow
}

// overlaps returns, for each mode, the Bhattacharyya coefficients of the columns as distributions.
func (s *Solver) overlaps() []linalg.Matrix {
	overlaps := make([]linalg.Matrix, len(s.factors))
	scratch := s.Scratch(s.width())
	for mode, factor := range s.factors {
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

// clustersOf joins the cheapest pair until so many clusters are left. It changes overlaps.
func clustersOf(masses []float64, overlaps []linalg.Matrix, count int) []cluster {
	clusters := make([]cluster, len(masses))
	for r, mass := range masses {
		clusters[r] = cluster{[]int{r}, mass}
	}
	for live := linalg.Sequence(len(masses)); len(live) > count; {
		first, second, least := live[0], live[1], math.Inf(1)
		for i, a := range live {
			for _, b := range live[i+1:] {
				if loss := joiningLoss(clusters, overlaps, a, b); loss < least {
					first, second, least = a, b, loss
				}
			}
		}
		join(clusters, overlaps, first, second)
		live = slices.DeleteFunc(live, func(r int) bool { return r == second })
	}
	return slices.DeleteFunc(clusters, func(c cluster) bool { return c.members == nil })
}

// joiningLoss is about the likelihood that is lost by making one component of two: their mass times the information that the
// modes have about each other. That is what each tells of which component a count is from, less what all tell together.
func joiningLoss(clusters []cluster, overlaps []linalg.Matrix, a, b int) float64 {
	apart, together := 0.0, 1.0
	for _, overlap := range overlaps {
		apart += 1 - overlap.At(a, b)
		together *= overlap.At(a, b)
	}
	first, second := clusters[a].mass, clusters[b].mass
	entropy := first*math.Log1p(second/first) + second*math.Log1p(first/second)
	return entropy * (apart - (1 - together))
}

// join moves cluster b into a. The root of their mean is taken to lie between their roots.
func join(clusters []cluster, overlaps []linalg.Matrix, a, b int) {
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
