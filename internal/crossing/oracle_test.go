package crossing

import (
	"fmt"
	"math"
	"math/big"
	"slices"
	"strconv"
	"strings"
	"testing"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/algo/constraint"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/tensor"
	"tensorcp/internal/testkit"
)

// valueAt returns a model's value at a cell. It adds the terms in 200-bit arithmetic, since components may cancel.
func valueAt(m *model.CP, cell []uint32) float64 {
	const mostPreciseTerms = 16 // a model with more terms is a Tucker model, whose terms do not cancel
	if len(m.Weights) > mostPreciseTerms {
		terms := slices.Clone(m.Weights)
		for mode, factor := range m.Factors {
			floats.Mul(terms, factor.Row(int(cell[mode])))
		}
		return floats.Sum(terms)
	}
	sum := new(big.Float).SetPrec(200)
	for r, weight := range m.Weights {
		term := new(big.Float).SetPrec(200).SetFloat64(weight)
		for mode, factor := range m.Factors {
			term.Mul(term, big.NewFloat(factor.At(int(cell[mode]), r)))
		}
		sum.Add(sum, term)
	}
	value, _ := sum.Float64()
	return value
}

// totals are sums over some cells. The squares and the loss are of the values divided by the draw's scale.
type totals struct{ cells, values, squares, residual, loss float64 }

func (s totals) plus(o totals) totals {
	return totals{s.cells + o.cells, s.values + o.values, s.squares + o.squares, s.residual + o.residual, s.loss + o.loss}
}

// logProbabilities returns the logarithm of the softmax of a model at each cell, and the sum of the cell's fiber.
func (d draw) logProbabilities(x data, m *model.CP) (logs, fiberSums []float64) {
	fibers := tensor.Project(d.dims, d.target()).Complement(d.dims)
	sums, inFiber := map[int]float64{}, map[int][]float64{}
	for i, value := range x.Value {
		fiber := fibers.Position(x.Batch, i)
		logs = append(logs, valueAt(m, x.Coordinate(i)))
		sums[fiber], inFiber[fiber] = sums[fiber]+value, append(inFiber[fiber], logs[i])
	}
	for i := range logs {
		logs[i] -= floats.LogSumExp(inFiber[fibers.Position(x.Batch, i)])
		fiberSums = append(fiberSums, sums[fibers.Position(x.Batch, i)])
	}
	return logs, fiberSums
}

// totalsOf adds up the fitted and the held-out cells, one by one, under the loss with a parameter.
func (d draw) totalsOf(x data, m *model.CP, parameter float64) (fitted, held totals) {
	scale := d.number("scale")
	l := d.loss().With(parameter).AtScale(scale)
	var logs, fiberSums []float64
	if l.Normalised {
		logs, fiberSums = d.logProbabilities(x, m)
	}
	for i, value := range x.Value {
		if math.IsNaN(value) {
			continue
		}
		value, modelled := value/scale, valueAt(m, x.Coordinate(i))/scale
		mean, ownLoss := l.Mean(modelled), l.Value(value, modelled)
		if l.Normalised {
			mean, ownLoss = math.Exp(logs[i])*fiberSums[i]/scale, -value*logs[i]
		}
		cell := totals{1, value, value * value, (value - mean) * (value - mean), ownLoss}
		if x.held[i] {
			held = held.plus(cell)
		} else {
			fitted = fitted.plus(cell)
		}
	}
	return fitted, held
}

func near(t *testing.T, what string, got, want, tolerance float64) {
	t.Helper()
	if !(math.Abs(got-want) <= tolerance) {
		t.Errorf("%s is %v, but the files give %v", what, got, want)
	}
}

// likelihoodUnit returns a number of the size of the terms of the log-likelihood of some cells.
func (d draw) likelihoodUnit(s totals) float64 {
	if d.loss().Degree == 0 {
		return s.cells
	}
	return d.number("scale") * s.values
}

// checkFigures demands that the reported figures are those of the files.
func (d draw) checkFigures(t *testing.T, x data, r result) {
	t.Helper()
	fitted, held := d.totalsOf(x, r.model, r.Parameter())
	all, scale := fitted.plus(held), d.number("scale")
	fit := 1 - math.Sqrt(all.residual/all.squares)
	near(t, "the fit", r.Fit, fit, 1e-7*max(1, -fit))
	if logLikelihood := d.loss().AtScale(scale).LogLikelihood; logLikelihood != nil {
		want := logLikelihood(all.loss, all.values, all.cells)
		near(t, "the log-likelihood", *r.LogLikelihood, want, 1e-8*(math.Abs(want)+d.likelihoodUnit(all)))
		if r.Holdout != nil {
			near(t, "the held-out log-likelihood", *r.Holdout.LogLikelihood, logLikelihood(held.loss, held.values, held.cells), 1e-8*(math.Abs(want)+d.likelihoodUnit(all)))
		}
	} else if r.Holdout != nil {
		want := math.Sqrt(held.residual / held.cells)
		near(t, "the held-out RMSE", *r.Holdout.RMSE/scale, want, 1e-6*max(1, want))
	}
	if d.isCoupled() {
		near(t, "the matrix's fit", r.Coupled[0].Fit, 1-math.Sqrt(d.matrixError(r)), 1e-6)
	}
	if (r.Holdout != nil) != (held.cells > 0) || r.Holdout != nil && r.Holdout.Cells != held.cells {
		t.Errorf("%v cells are held out, but the record has %+v", held.cells, r.Holdout)
	}
}

// checkConstraints demands that the factors meet their constraints, and that fixed factors are those of the start.
func (d draw) checkConstraints(t *testing.T, r result, start *model.CP) {
	t.Helper()
	set := d.held()
	for mode, factor := range r.written.Factors {
		held := set[mode]
		for _, word := range set.Words() {
			for column := range factor.Cols {
				shape, isOwn := strings.CutPrefix(word, fmt.Sprint(mode+1, ":"))
				if isOwn && !testkit.HasShape(shape, factor.Transposed().Row(column)) || held.IsOrthogonal() && !testkit.AreOrthogonal(factor) {
					t.Errorf("column %d of mode %d breaks %s", column+1, mode+1, word)
				}
			}
		}
		if held.IsTied() && !slices.Equal(factor.Data, r.written.Factors[d.tied[0]-1].Data) {
			t.Errorf("the tied mode %d has a factor of its own", mode+1)
		}
		feasible := factor.Clone()
		held.MakeFeasible(testkit.Engine(1), feasible)
		if !floats.EqualApprox(factor.Data, feasible.Data, 1e-12) || held.IsNonNegative() && slices.Min(factor.Data) < 0 {
			t.Errorf("mode %d breaks its constraints", mode+1)
		}
		if held.Fixed && !slices.Equal(factor.Data, start.Factors[mode].Data) {
			t.Errorf("the fixed mode %d has changed", mode+1)
		}
	}
	if d.isParafac2() {
		d.checkParafac2(t, r)
	}
	if slices.Min(r.model.Weights) < 0 && (d.tied == nil || set.Any(constraint.OnFactor.IsNonNegative)) {
		t.Errorf("the weights are %v", r.model.Weights)
	}
}

// checkTucker demands factors that are orthonormal, or non-negative with columns of norm 1, and an error within its bound.
func (d draw) checkTucker(t *testing.T, x data, r result) {
	t.Helper()
	nonNegative := d.choices["nonneg"] == "true"
	for mode, factor := range r.tucker.Factors {
		gram := testkit.Engine(1).Gram(factor)
		for a := range gram.Rows {
			near(t, "a column's squared norm", 1, gram.At(a, a), 1e-12)
			for b := 0; b < a && !nonNegative; b++ {
				near(t, "the product of two columns", 0, gram.At(a, b), 1e-12)
			}
		}
		if nonNegative && min(slices.Min(factor.Data), slices.Min(r.tucker.Core.Data)) < 0 {
			t.Errorf("mode %d or the core has a negative entry", mode+1)
		}
	}
	if fitted, _ := d.totalsOf(x, r.model, r.Parameter()); d.number("max-error") > 0 && math.Sqrt(fitted.residual/fitted.squares) > d.number("max-error") {
		t.Errorf("the error is %v", math.Sqrt(fitted.residual/fitted.squares))
	}
}

// learnsPrior reports whether the run has a learned prior, whose part in the score the files do not show.
func (d draw) learnsPrior(x data) bool {
	set := d.set(1)
	return slices.ContainsFunc(x.Value, math.IsNaN) && d.choices["ridge"] == "none" && !set.Any(constraint.OnFactor.HasPenalty)
}

// hasPlainObjective reports whether the run minimises what objective returns.
func (d draw) hasPlainObjective(x data) bool {
	placesRows := d.isCoupled() && slices.ContainsFunc(x.Value, math.IsNaN)
	return !d.learnsPrior(x) && !placesRows && !d.loss().Normalised && (d.loss().ParameterName == "" || d.parameter() > 0)
}

// objective returns the loss of a model on the fitted cells plus its penalties, as the manual defines them, for the data at the scale 1.
func (d draw) objective(x data, r result) float64 {
	m := r.model
	e, scale := testkit.Engine(1), d.number("scale")
	set := d.set(scale)
	for mode := range set { // the weights as they were typed, since the largest weight that a flag takes may have limited them
		set[mode] = set[mode].AtScale(scale, d.loss().Degree)
	}
	fitted, _ := d.totalsOf(x, m, d.parameter())
	sum, factors := fitted.loss, d.withoutMeanRows(x, m)
	if d.isCoupled() {
		sum += coupleWeight * fitted.squares * d.matrixError(r)
	}
	scalable := slices.DeleteFunc(linalg.Sequence(len(factors)), func(mode int) bool { return !set[mode].MayScale() })
	for r, weight := range m.Weights {
		weight = math.Abs(weight)
		norms := make([]float64, len(factors))
		for mode, factor := range factors {
			norms[mode] = floats.Norm(factor.Transposed().Row(r), 2)
		}
		size := weight / scale
		for mode, factor := range factors {
			others := weight / scale * floats.Prod(slices.Delete(slices.Clone(norms), mode, mode+1))
			for _, penalty := range set[mode].Penalties(e, factor) {
				sum += penalty.Columns[r] * math.Pow(others, penalty.Degree)
			}
			if set[mode].MayScale() {
				size *= norms[mode]
			} else if !set[mode].Fixed {
				sum += d.ridge(scale) / math.Pow(scale, d.loss().Degree) * norms[mode] * norms[mode]
			}
		}
		if count := float64(len(scalable)); count > 0 && d.ridge(1) > 0 {
			sum += d.ridge(1) * count * math.Pow(size, 2/count)
		}
	}
	return sum
}

// withoutMeanRows returns the factors with zeros in the rows that the run has filled in afterwards, since their slices have no fitted cell.
func (d draw) withoutMeanRows(x data, m *model.CP) (factors []linalg.Matrix) {
	set := d.set(1)
	for mode, factor := range m.Factors {
		factors = append(factors, factor.Clone())
		isFitted := make([]bool, factor.Rows)
		for i, value := range x.Value {
			for other, rows := range x.Index {
				if other == mode || set[mode].IsTied() && set[other].IsTied() {
					isFitted[rows[i]] = isFitted[rows[i]] || !math.IsNaN(value) && !x.held[i]
				}
			}
		}
		for row := range factor.Rows {
			if !isFitted[row] && !set[mode].Fixed && !set[mode].ActsOnColumns() && slices.ContainsFunc(x.Value, math.IsNaN) {
				clear(factors[mode].Row(row))
			}
		}
	}
	return factors
}

// checkTrace demands that no checked model was better, where the trace shows what the run has minimised.
func (d draw) checkTrace(t *testing.T, x data, r result) {
	t.Helper()
	set := d.set(1)
	if d.isCoupled() || d.hasOpening() && d.loss().Saturation == 0 || set.Any(constraint.OnFactor.ConstrainsColumns) {
		return
	}
	if d.learnsPrior(x) || d.loss().Weight != nil || d.loss().Normalised || d.ridge(1) > 0 || set.Any(constraint.OnFactor.HasPenalty) || r.Holdout != nil {
		return
	}
	column, final, tolerance := "fit", r.Fit, 1e-6
	if r.LogLikelihood != nil {
		fitted, _ := d.totalsOf(x, r.model, r.Parameter())
		column, final, tolerance = "log_likelihood", *r.LogLikelihood, 1e-6*d.likelihoodUnit(fitted)
	}
	for _, row := range r.trace {
		if row[column] == "" {
			continue // an opening round
		}
		if checked := testkit.Must(strconv.ParseFloat(row[column], 64)); checked > final+tolerance {
			t.Errorf("round %s had the %s %v, but the result has %v", row["round"], column, checked, final)
			return
		}
	}
}
