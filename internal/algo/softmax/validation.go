package softmax

import (
	"slices"

	"tensorcp/internal/algo/ranking"
	"tensorcp/internal/model"
	"tensorcp/internal/rng"
	"tensorcp/internal/tensor"
)

// The run holds out the share validationShare of the nonzeros for itself, but at most about mostValidation. If those would be fewer than
// leastValidation, it holds none out, and judges the model on the nonzeros that it is fitted to.
const validationShare, mostValidation, leastValidation = 0.1, 5000, 20

// validation has the nonzeros on which the run judges its model.
type validation struct {
	// positions are those of the nonzeros in the data, and isHeld says that the search does not fit them.
	positions []int
	isHeld    bool
	queries   *tensor.Batch
	// known has the rows of the nonzeros in each query's fiber, which do not compete with its answer.
	known [][]uint32
}

// newValidation chooses the nonzeros. The choice does not depend on the seed, so that the scores of several starts can be compared.
func (s *Solver) newValidation() (v validation) {
	share := min(validationShare, mostValidation/float64(s.Len()))
	var fitted []int
	for i, x := range s.Value {
		if x > 0 && s.isChosen(i, share) {
			v.positions = append(v.positions, i)
		}
		if x > 0 && len(fitted) < mostValidation {
			fitted = append(fitted, i)
		}
	}
	if v.isHeld = len(v.positions) >= leastValidation; !v.isHeld {
		v.positions = fitted
	}
	v.queries = s.Batch.Picked(v.positions)
	for _, position := range v.positions {
		fiber, isFirst := slices.BinarySearch(s.Starts, position)
		if !isFirst {
			fiber--
		}
		cells := tensor.NewBatch(len(s.Index), 0)
		cells.Extend(s.Slice(s.Starts[fiber], s.Starts[fiber+1]))
		cells.Keep(func(i int) bool { return cells.Value[i] > 0 })
		v.known = append(v.known, cells.Index[s.Mode])
	}
	return v
}

// isChosen reports whether a nonzero is among a share of them, by a hash of its cell. An entry and its reciprocal are chosen together.
//
// In a graph, another edge between the same two nodes often gives an edge away, and a low penalty lets the model recall that edge.
// Predicting a new link needs a higher penalty. So half of the share is chosen by pairs of nodes, with all the edges between them,
// unless the graph is so dense that a new link will seldom join two nodes that have none.
func (s *Solver) isChosen(position int, share float64) bool {
	isAmong := func(share float64, indices ...uint32) bool {
		var hash rng.Key
		for _, index := range indices {
			hash = hash.At(int(index))
		}
		return float64(hash) < share*(1<<64)
	}
	cell := s.Coordinate(position)
	if s.Reciprocal == nil {
		return isAmong(share, cell...)
	}
	a, b := s.Reciprocal[0], s.Reciprocal[1]
	from, relation, to, half := cell[a], cell[tensor.ThirdMode(a, b)], cell[b], uint32(s.shape.Rows[tensor.ThirdMode(a, b)]/2)
	if relation >= half {
		from, relation, to = to, relation-half, from
	}
	const denseEdgesPerPair = 0.1
	if nodes := float64(s.shape.Rows[a]); float64(s.Len()) > denseEdgesPerPair*nodes*nodes {
		return isAmong(share, from, relation, to)
	}
	return isAmong(share/2, from, relation, to) || isAmong(share/2, min(from, to), max(from, to))
}

// validate returns the mean reciprocal rank of the validation's nonzeros under a model.
func (s *Solver) validate(m model.Model) float64 {
	var figures ranking.Figures
	v := s.validation
	for _, result := range ranking.NewRanker(s.Engine, m, s.Mode).Rank(v.queries, true, func(query int) []uint32 { return v.known[query] }) {
		figures.Add(result.Rank)
	}
	return figures.MRR()
}
