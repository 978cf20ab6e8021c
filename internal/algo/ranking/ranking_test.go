package ranking_test

import (
	"cmp"
	"math"
	"slices"
	"testing"

	"tensorcp/internal/algo/ranking"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/testkit"
)

// tied returns models whose entries are small whole numbers, so that their values are exact and often tie.
func tied(dims []int) []model.Model {
	cp, tucker := &model.CP{Weights: []float64{1, 2, 4}, Factors: testkit.Factors(dims, 3, 1)}, testkit.Tucker(dims, []int{2, 3, 2}, 1)
	for _, m := range []model.Model{cp, tucker} {
		core, factors := m.Parts()
		for _, list := range [][]float64{core, factors[0].Data, factors[1].Data, factors[2].Data} {
			for i, x := range list {
				list[i] = math.Round(2 * x)
			}
		}
	}
	return []model.Model{cp, tucker}
}

func TestRanksAndListsEqualABruteForceCount(t *testing.T) {
	e, dims := testkit.Engine(3), []int{6, 700, 9}
	for _, m := range tied(dims) {
		full := model.Full(e, m).Data
		for mode, rows := range dims {
			queries, excluded := testkit.Entries(dims, 250, true, 2), ranking.SortByFiber(testkit.Entries(dims, 9000, true, 3), mode)
			ranker := ranking.NewRanker(e, m, mode)
			ranker.Top = 7
			for i, got := range ranker.Rank(queries, true, func(query int) []uint32 { return excluded.RowsIn(queries, query) }) {
				cell, answer := queries.Coordinate(i), queries.Index[mode][i]
				isExcluded := make([]bool, rows)
				for j := range excluded.Len() {
					if cell[mode] = excluded.Index[mode][j]; cell[mode] != answer && !slices.ContainsFunc(linalg.Sequence(3), func(k int) bool { return cell[k] != excluded.Index[k][j] }) {
						isExcluded[cell[mode]] = true
					}
				}
				var all []ranking.Row
				for row := range uint32(rows) {
					if cell[mode] = row; !isExcluded[row] {
						all = append(all, ranking.Row{Index: row, Value: full[(int(cell[0])*dims[1]+int(cell[1]))*dims[2]+int(cell[2])]})
					}
				}
				own := all[slices.IndexFunc(all, func(r ranking.Row) bool { return r.Index == answer })].Value
				slices.SortStableFunc(all, func(a, b ranking.Row) int { return cmp.Compare(b.Value, a.Value) })
				places, count := 0.0, 0.0
				for place, row := range all {
					if row.Value == own {
						places, count = places+float64(place+1), count+1
					}
				}
				if got.Rank != places/count || !slices.Equal(got.Best, all[:min(7, len(all))]) {
					t.Fatalf("%s, mode %d: got %+v, want the rank %v and %v", m.Kind(), mode, got, places/count, all[:min(7, len(all))])
				}
			}
		}
	}
}

func TestAnAnswerTiesWithItsCopiesWhateverTheRounding(t *testing.T) {
	e, dims := testkit.Engine(2), []int{50, 600}
	m := model.Unweighted(testkit.Factors(dims, 37, 1))
	for row := range dims[1] {
		copy(m.Factors[1].Row(row), m.Factors[1].Row(0))
	}
	for _, result := range ranking.NewRanker(e, m, 1).Rank(testkit.Entries(dims, 101, true, 1), true, func(int) []uint32 { return nil }) {
		if result.Rank != 300.5 {
			t.Fatalf("the rank is %v", result.Rank)
		}
	}
}

func TestSimilarRowsGoByTheCosineOfTheWeightedRows(t *testing.T) {
	rows := [][]float64{{1, 1}, {0, 0}, {1, 0}, {0, 1}, {-2, -2}}
	m := &model.CP{Weights: []float64{3, 4}, Factors: []linalg.Matrix{linalg.Build(5, 2, func(i, r int) float64 { return rows[i][r] }), linalg.Ones(2)}}
	for _, form := range []model.Model{m, model.New(model.KindTucker, []float64{3, 0, 0, 4}, m.Factors)} {
		var got []float64
		for _, row := range ranking.Similar(testkit.Engine(1), form, 0, 0, 10) {
			got = append(got, float64(row.Index), row.Value)
		}
		testkit.Near(t, string(form.Kind()), got, []float64{3, 0.8, 2, 0.6, 4, -1}, 1e-15)
	}
	if ranking.Similar(testkit.Engine(1), m, 0, 1, 10) != nil {
		t.Error("a row of zeros has neighbours")
	}
}
