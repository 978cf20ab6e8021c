package tucker

import (
	"slices"

	"tensorcp/internal/tensor"
)

// MostRank returns the greatest rank that a mode can use, given the number of its rows and the ranks of the other modes.
func MostRank(ranks []int, mode, rows int) int {
	return int(min(float64(rows), tensor.Cells(ranks)/float64(ranks[mode])))
}

// Feasible returns the ranks, lowered until none is above its MostRank.
func Feasible(ranks, rows []int) []int {
	ranks = slices.Clone(ranks)
	for settled := false; !settled; {
		settled = true
		for mode, rank := range ranks {
			ranks[mode] = min(rank, MostRank(ranks, mode, rows[mode]))
			settled = settled && ranks[mode] == rank
		}
	}
	return ranks
}

// Parameters returns the number of entries in the core and the factors of a model together.
func Parameters(ranks, rows []int) float64 {
	numbers := tensor.Cells(ranks)
	for mode, rank := range ranks {
		numbers += float64(rank) * float64(rows[mode])
	}
	return numbers
}
