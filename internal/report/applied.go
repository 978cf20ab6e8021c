package report

import (
	"fmt"
	"math"
	"slices"
	"strconv"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/algo/residual"
	"tensorcp/internal/io/label"
	"tensorcp/internal/linalg"
)

// Placed is a new slice that has been placed in a model. Index counts from 1.
type Placed struct {
	Index  int       `json:"index"`
	Label  string    `json:"label"`
	Scores []float64 `json:"scores"`
	// Misfit is the mean unit deviance of the slice's observed cells, and Cells is their number.
	Misfit float64 `json:"misfit"`
	Cells  float64 `json:"cells"`
	// Unusual is the share of the model's own slices that have a lower misfit, or nil if their misfits are not known
	// or the slice has no observed cell.
	Unusual *float64 `json:"unusual"`
	// UnusualScores is the share of the model's own rows that lie nearer to their mean, by the Mahalanobis distance.
	UnusualScores float64 `json:"unusual_scores"`
}

// Placed describes each slice of a mode of the examined tensor. own is the factor of the model's own slices, and misfits has their
// misfits in rising order, or is nil.
func (x Examined) Placed(mode int, own linalg.Matrix, misfits []float64) (placed []Placed) {
	// A slice of the model's own must not outrank itself by the rounding of its row.
	const rounding = 1e-6
	shareUnder := func(sorted []float64, value float64) float64 {
		under, _ := slices.BinarySearch(sorted, value*(1-rounding))
		return float64(under) / float64(max(1, len(sorted)))
	}
	_, factors := x.Model.Parts()
	distanceOf, distances := x.mahalanobis(own)
	for row := range factors[mode].Rows {
		p := Placed{Index: row + 1, Label: x.label(mode, row), Scores: factors[mode].Row(row), Misfit: x.Misfit(mode, row), Cells: x.Modes[mode].Cells[row]}
		p.UnusualScores = shareUnder(distances, distanceOf(p.Scores))
		if misfits != nil && p.Cells > 0 {
			p.Unusual = new(shareUnder(misfits, p.Misfit))
		}
		placed = append(placed, p)
	}
	return placed
}

// mahalanobis returns the squared Mahalanobis distance from the rows of a factor that are not 0, and the distances of those rows in rising
// order. Few rows say little about correlations, so those are shrunk as if there were as many further, uncorrelated rows as columns.
func (s Subject) mahalanobis(factor linalg.Matrix) (distanceOf func(row []float64) float64, distances []float64) {
	const leastVariance = 1e-12 // of a column's mean square
	rows := slices.DeleteFunc(linalg.Sequence(factor.Rows), func(row int) bool { return floats.Norm(factor.Row(row), 1) == 0 })
	n, gram, mean := math.Max(1, float64(len(rows))), s.Gram(factor), s.ColumnSums(factor).Row(0)
	floats.Scale(1/n, mean)
	inverse, _ := s.PseudoInverse(linalg.Build(factor.Cols, factor.Cols, func(a, b int) float64 {
		covariance := gram.At(a, b)/n - mean[a]*mean[b]
		if a == b {
			return max(covariance, leastVariance*gram.At(a, a)/n)
		}
		return covariance * n / (n + float64(factor.Cols))
	}))
	offset := make([]float64, factor.Cols)
	distanceOf = func(row []float64) (sum float64) {
		for r, x := range floats.SubTo(offset, row, mean) {
			sum += x * floats.Dot(inverse.Row(r), offset)
		}
		return sum
	}
	for _, row := range rows {
		distances = append(distances, distanceOf(factor.Row(row)))
	}
	slices.Sort(distances)
	return distanceOf, distances
}

// PlacedTable returns the rows of a CSV file of placed slices, the header first. title names their mode.
func PlacedTable(title string, placed []Placed) [][]string {
	number := func(x float64) string { return strconv.FormatFloat(x, 'g', -1, 64) }
	rows := [][]string{{label.Cell(title)}}
	for r := range placed[0].Scores {
		rows[0] = append(rows[0], fmt.Sprint("score_", r+1))
	}
	rows[0] = append(rows[0], "misfit", "unusual", "unusual_scores", "cells")
	for _, p := range placed {
		row := []string{label.Cell(p.Label)}
		for _, score := range p.Scores {
			row = append(row, number(score))
		}
		rows = append(rows, append(row, number(p.Misfit), optional("%v", p.Unusual, ""), number(p.UnusualScores), number(p.Cells)))
	}
	return rows
}

// Margin is the total over one new slice and one slice of another mode, beside the model's. Mode and the indices count from 1.
type Margin struct {
	// Index and Labels name the new slice, and then the slice of Mode.
	Mode     int       `json:"mode"`
	Index    [2]int    `json:"index"`
	Labels   [2]string `json:"labels"`
	Value    float64   `json:"value"`
	Model    float64   `json:"model"`
	Deviance float64   `json:"deviance"`
}

// Margins labels some margins of the slices of a mode.
func (s Subject) Margins(mode int, margins []residual.Margin) []Margin {
	labelled := make([]Margin, len(margins))
	for i, m := range margins {
		labelled[i] = Margin{
			Mode: m.OtherMode + 1, Index: [2]int{m.Slice + 1, m.Other + 1}, Labels: [2]string{s.label(mode, m.Slice), s.label(m.OtherMode, m.Other)},
			Value: m.Value, Model: m.Model, Deviance: min(math.MaxFloat64, m.Deviance),
		}
	}
	return labelled
}
