package report

import (
	"cmp"
	"fmt"
	"maps"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"
	"gonum.org/v1/gonum/stat"
	"gonum.org/v1/gonum/stat/distuv"

	"tensorcp/internal/io/label"
	"tensorcp/internal/io/lex"
	"tensorcp/internal/report/chart"
)

// noGroup is the group of a row without a value.
const noGroup = -1

// Groups divides the rows of a mode by a column of metadata.
type Groups struct {
	// Column names the metadata.
	Column string
	// values has each row's text, or "" if the row has none. numbers is nil unless the column is a quantity, and then has NaN for such a row.
	values  []string
	numbers []float64
	// of has the key of each row, or noGroup. For a quantity, the keys are ranges of it.
	of   []int
	keys []chart.Key
}

// NewGroups returns the groups for the value of each row. Numbers that have more values than there are colours are a quantity.
func NewGroups(column string, values []string) *Groups {
	g := &Groups{Column: column, values: slices.Clone(values), numbers: label.Numbers(values), of: slices.Repeat([]int{noGroup}, len(values))}
	counts, areNumbers := map[string]int{}, true
	for row, value := range values {
		if lex.IsMissing(value) {
			g.values[row] = ""
		} else {
			counts[value]++
			areNumbers = areNumbers && math.Abs(g.numbers[row]) <= math.MaxFloat64
		}
	}
	if areNumbers && len(counts) > len(chart.Categories()) {
		g.divideQuantity()
	} else {
		g.divideCategories(counts)
	}
	return g
}

// divideCategories gives each value a colour. If there are too many, the rarest share the last colour.
func (g *Groups) divideCategories(counts map[string]int) {
	g.numbers = nil
	colours := chart.Categories()
	names := slices.SortedFunc(maps.Keys(counts), func(a, b string) int { return cmp.Or(counts[b]-counts[a], cmp.Compare(a, b)) })
	rare := 0
	if len(names) > len(colours) {
		names, rare = names[:len(colours)-1], len(names)-len(colours)+1
	}
	slices.SortFunc(names, func(a, b string) int {
		numbers := label.Numbers([]string{a, b})
		return cmp.Or(cmp.Compare(numbers[0], numbers[1]), cmp.Compare(a, b))
	})
	for i, name := range names {
		g.keys = append(g.keys, chart.Key{Name: name, Colour: colours[i]})
	}
	if rare > 0 {
		g.keys = append(g.keys, chart.Key{Name: fmt.Sprint(rare, " others"), Colour: colours[len(names)]})
	}
	for row, value := range g.values {
		if g.of[row] = slices.Index(names, value); g.of[row] < 0 && value != "" {
			g.of[row] = len(names)
		}
	}
}

// divideQuantity divides the rows into ranges of the quantity that have about equal numbers of rows.
func (g *Groups) divideQuantity() {
	sorted := slices.Sorted(slices.Values(slices.DeleteFunc(slices.Clone(g.numbers), math.IsNaN)))
	var tops []float64
	for i, colour := range chart.Ramp() {
		top, first := sorted[(i+1)*len(sorted)/len(chart.Ramp())-1], 0
		if len(tops) > 0 {
			first, _ = slices.BinarySearch(sorted, math.Nextafter(tops[len(tops)-1], math.Inf(1)))
		}
		if first < len(sorted) && sorted[first] <= top {
			tops, g.keys = append(tops, top), append(g.keys, chart.Key{Name: fmt.Sprintf("%.4g to %.4g", sorted[first], top), Colour: colour})
		}
	}
	for row, x := range g.numbers {
		if !math.IsNaN(x) {
			g.of[row], _ = slices.BinarySearch(tops, x)
		}
	}
}

// association says how one column of a factor goes with the groups.
type association struct {
	// strength is Spearman's correlation with a quantity, and otherwise the share of the variance of the ranks that lies between the groups.
	// pValue is the probability of such a strength in at least one of the factor's columns, if none had anything to do with the groups.
	// It is Bonferroni's bound.
	strength, pValue float64
	// highest names the group that has the highest mean rank.
	highest string
}

// associate tests the scores of some rows against their groups, as one of that number of tests. Categories get the test of Kruskal and Wallis.
func (g *Groups) associate(rows []int, scores []float64, tests int) association {
	ranks, n := ranksOf(scores), float64(len(rows))
	a := association{pValue: 1}
	if len(rows) < 3 || slices.Min(scores) == slices.Max(scores) {
		return a
	}
	if g.numbers != nil {
		var quantity []float64
		for _, row := range rows {
			quantity = append(quantity, g.numbers[row])
		}
		if rho := stat.Correlation(ranks, ranksOf(quantity), nil); !math.IsNaN(rho) {
			t := math.Abs(rho) * math.Sqrt((n-2)/max(1e-15, 1-rho*rho))
			a.strength, a.pValue = rho, 2*distuv.StudentsT{Sigma: 1, Nu: n - 2}.Survival(t)
		}
	} else {
		sums, counts, groups := make([]float64, len(g.keys)), make([]float64, len(g.keys)), 0.0
		for i, row := range rows {
			sums[g.of[row]] += ranks[i] - (n-1)/2
			counts[g.of[row]]++
		}
		for key, count := range counts {
			if count > 0 {
				a.strength += sums[key] * sums[key] / count / (stat.Variance(ranks, nil) * (n - 1))
				sums[key], groups = sums[key]/count, groups+1
			}
		}
		if a.highest = g.keys[floats.MaxIdx(sums)].Name; groups > 1 {
			a.pValue = distuv.ChiSquared{K: groups - 1}.Survival((n - 1) * a.strength)
		}
	}
	a.pValue = min(1, a.pValue*float64(tests))
	return a
}

// ranksOf returns the rank of each value from 0. Equal values share the mean of their ranks.
func ranksOf(values []float64) []float64 {
	sorted, ranks := slices.Sorted(slices.Values(values)), make([]float64, len(values))
	for i, value := range values {
		first, _ := slices.BinarySearch(sorted, value)
		end, _ := slices.BinarySearch(sorted, math.Nextafter(value, math.Inf(1)))
		ranks[i] = float64(first+end-1) / 2
	}
	return ranks
}
