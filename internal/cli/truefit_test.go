package cli_test

import (
	"fmt"
	"math"
	"math/big"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"
)

// This file recomputes a fit from the written files, in 200-bit arithmetic. It uses no code of the product.

func numbersIn(t *testing.T, path string) (rows [][]float64) {
	t.Helper()
	for line := range strings.Lines(read(path)) {
		var row []float64
		for word := range strings.FieldsSeq(line) {
			x, err := strconv.ParseFloat(word, 64)
			if err != nil || math.IsNaN(x) || math.IsInf(x, 0) {
				t.Fatalf("%s holds %q", path, word)
			}
			row = append(row, x)
		}
		rows = append(rows, row)
	}
	return rows
}

func exact(x float64) *big.Float { return new(big.Float).SetPrec(200).SetFloat64(x) }

// term is a weight times one column of each factor.
type term struct {
	weight  float64
	columns []int
}

func termsIn(t *testing.T, folder string, order int) (terms []term) {
	t.Helper()
	if _, err := os.Stat(filepath.Join(folder, "core.tns")); err != nil {
		for r, row := range numbersIn(t, filepath.Join(folder, "lambda.txt")) {
			terms = append(terms, term{row[0], slices.Repeat([]int{r}, order)})
			if row[0] < 0 || row[0] > terms[max(0, r-1)].weight {
				t.Errorf("weight %d is %v: negative or out of order", r+1, row[0])
			}
		}
		return terms
	}
	for _, row := range numbersIn(t, filepath.Join(folder, "core.tns")) {
		entry := term{weight: row[order]}
		for _, index := range row[:order] {
			entry.columns = append(entry.columns, int(index)-1)
		}
		terms = append(terms, entry)
	}
	return terms
}

// gramOf also checks that columns have unit norm, and for a Tucker model that they are orthogonal.
func gramOf(t *testing.T, factor [][]float64, orthogonal bool) (gram [][]*big.Float) {
	t.Helper()
	factor = slices.DeleteFunc(slices.Clone(factor), func(row []float64) bool { return slices.Max(row) == 0 && slices.Min(row) == 0 })
	for a := range factor[0] {
		gram = append(gram, nil)
		for b := range factor[0] {
			sum := exact(0)
			for _, row := range factor {
				sum.Add(sum, exact(0).Mul(exact(row[a]), exact(row[b])))
			}
			if x, _ := sum.Float64(); a == b && math.Abs(x-1) > 1e-10 || a != b && orthogonal && math.Abs(x) > 1e-10 {
				t.Errorf("columns %d and %d have the product %v", a+1, b+1, x)
			}
			gram[a] = append(gram[a], sum)
		}
	}
	return gram
}

// fitByDefinition returns 1 − ‖X − M‖/‖X‖. A cell that is not listed adds its m², so the sum starts from ‖M‖².
func fitByDefinition(t *testing.T, folder string) float64 {
	t.Helper()
	if _, err := os.Stat(filepath.Join(folder, "mode2-rows.txt")); err == nil {
		return parafac2FitByCells(t, folder, true)
	}
	const tensor = "x.tns"
	entries := numbersIn(t, tensor)
	order := len(entries[0]) - 1
	terms := termsIn(t, folder, order)
	_, noCore := os.Stat(filepath.Join(folder, "core.tns"))
	var factors [][][]float64
	var grams [][][]*big.Float
	for mode := range order {
		factors = append(factors, numbersIn(t, filepath.Join(folder, fmt.Sprintf("mode%d.txt", mode+1))))
		grams = append(grams, gramOf(t, factors[mode], noCore == nil))
	}
	residual, norm := exact(0), exact(0)
	for _, a := range terms {
		for _, b := range terms {
			product := exact(0).Mul(exact(a.weight), exact(b.weight))
			for mode, gram := range grams {
				product.Mul(product, gram[a.columns[mode]][b.columns[mode]])
			}
			residual.Add(residual, product)
		}
	}
	for _, entry := range entries {
		x, m := exact(entry[order]), exact(0)
		for _, a := range terms {
			product := exact(a.weight)
			for mode, factor := range factors {
				product.Mul(product, exact(factor[int(entry[mode])-1][a.columns[mode]]))
			}
			m.Add(m, product)
		}
		difference := exact(0).Sub(x, m)
		residual.Add(residual, difference.Mul(difference, difference)).Sub(residual, m.Mul(m, m))
		norm.Add(norm, x.Mul(x, x))
	}
	ratio, _ := residual.Quo(residual, norm).Float64()
	return 1 - math.Sqrt(max(0, ratio))
}
