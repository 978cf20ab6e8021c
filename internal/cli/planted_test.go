package cli_test

import (
	"fmt"
	"math"
	"math/rand/v2"
	"path/filepath"
	"strings"
	"testing"

	"tensorcp/internal/testkit"
)

// This file makes tensors from known factors, and reads models back. It uses no code of the product.

// plainModel is a CP model as its files have it.
type plainModel struct {
	weights []float64
	factors [][][]float64
}

func plant(r *rand.Rand, dims []int, rank int, entry func() float64) (m plainModel) {
	for range rank {
		m.weights = append(m.weights, 1+r.Float64())
	}
	for _, dim := range dims {
		factor := make([][]float64, dim)
		for i := range factor {
			for range rank {
				factor[i] = append(factor[i], entry())
			}
		}
		m.factors = append(m.factors, factor)
	}
	return m
}

// written returns the model in the folder m.
func written(t *testing.T) plainModel {
	t.Helper()
	return modelIn(t, "m")
}

func modelIn(t *testing.T, folder string) (m plainModel) {
	t.Helper()
	for _, row := range numbersIn(t, filepath.Join(folder, "lambda.txt")) {
		m.weights = append(m.weights, row[0])
	}
	for _, path := range testkit.Must(filepath.Glob(filepath.Join(folder, "mode?.txt"))) {
		m.factors = append(m.factors, numbersIn(t, path))
	}
	return m
}

func (m plainModel) save(t *testing.T, folder string) {
	t.Helper()
	write(t, filepath.Join(folder, "lambda.txt"), strings.ReplaceAll(strings.Trim(fmt.Sprint(m.weights), "[]"), " ", "\n")+"\n")
	for mode, factor := range m.factors {
		rows := strings.ReplaceAll(strings.Trim(fmt.Sprint(factor), "[]"), "] [", "\n")
		write(t, filepath.Join(folder, fmt.Sprintf("mode%d.txt", mode+1)), rows+"\n")
	}
}

// at returns the value at a cell, whose indices count from 1.
func (m plainModel) at(cell []float64) (value float64) {
	for r, term := range m.weights {
		for mode, factor := range m.factors {
			term *= factor[int(cell[mode])-1][r]
		}
		value += term
	}
	return value
}

func (m plainModel) eachCell(visit func(cell []float64, value float64)) {
	var walk func(cell []float64)
	walk = func(cell []float64) {
		if len(cell) == len(m.factors) {
			visit(cell, m.at(cell))
			return
		}
		for i := range m.factors[len(cell)] {
			walk(append(cell, float64(i+1)))
		}
	}
	walk(nil)
}

// list writes a FROSTT file. observe turns the model's value at a cell into text, and says whether the cell is listed.
func (m plainModel) list(t *testing.T, path string, observe func(value float64) (text string, listed bool)) {
	t.Helper()
	var lines strings.Builder
	m.eachCell(func(cell []float64, value float64) {
		if text, listed := observe(value); listed {
			fmt.Fprintln(&lines, strings.Trim(fmt.Sprint(cell), "[]"), text)
		}
	})
	write(t, path, lines.String())
}

// plantCounts writes to x.tns Poisson draws from sparse positive factors.
func plantCounts(t *testing.T, seed uint64, dims []int, rank int) plainModel {
	t.Helper()
	r := rand.New(rand.NewPCG(seed, 1))
	m := plant(r, dims, rank, func() float64 { return 2 * math.Pow(r.Float64(), 4) })
	m.list(t, "x.tns", func(rate float64) (string, bool) {
		count := 0
		for wait := r.ExpFloat64(); wait < rate; wait += r.ExpFloat64() {
			count++
		}
		return fmt.Sprint(count, ".0"), count > 0
	})
	return m
}

// plantReadings writes to x.tns a random share of the cells of a model with Gaussian factors, plus noise.
func plantReadings(t *testing.T, seed uint64, dims []int, rank int, share float64) plainModel {
	t.Helper()
	r := rand.New(rand.NewPCG(seed, 2))
	m := plant(r, dims, rank, r.NormFloat64)
	m.list(t, "x.tns", func(value float64) (string, bool) {
		return fmt.Sprint(value + 0.1*r.NormFloat64()), r.Float64() < share
	})
	return m
}

// figures has the keys of the JSON that are about observed cells, counts and predictions.
type figures struct {
	reply
	Loss          string
	Observed      float64 `json:"known"`
	Cells         float64
	RMSE, MAE     *float64
	LogLikelihood float64 `json:"log_likelihood"`
	Holdout       struct {
		Cells, RMSE   float64
		LogLikelihood float64 `json:"log_likelihood"`
	}
}

func figuresOf(t *testing.T, words string, more ...string) figures {
	t.Helper()
	return decoded[figures](t, words, more...)
}

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s is %v, want %v", what, got, want)
	}
}
