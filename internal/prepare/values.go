package prepare

import (
	"fmt"
	"math"
	"slices"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/cluster"
	"tensorcp/internal/io/label"
	"tensorcp/internal/linalg"
	"tensorcp/internal/setting"
	"tensorcp/internal/tensor"
)

// transform applies the transform, and then takes centred log-ratios.
func (r *run) transform() error {
	// Entries transforms the coordinates of the source in place.
	if _, err := r.Source.Entries(r.Pool, r.Transform); err != nil || r.record.CLR == nil {
		return err
	}
	if r.Transform.IsSet() {
		r.Notice(fmt.Sprintf("%s takes the logarithm of the values that %s has made", setting.CLR, setting.Transform.With(string(r.Transform))))
	}
	isFirst := true
	return r.eachMode(setting.CLR, func(mode int, flag string) error {
		if !isFirst {
			return setting.Errorf("%s takes one mode", setting.CLR)
		}
		if err := r.checkCounts(flag); err != nil {
			return err
		}
		isFirst = false
		r.Source.Coordinates.MapValues(r.Pool, math.Log1p, r.Source.Store())
		means, err := r.fiberMeans(mode, flag)
		if err != nil {
			return err
		}
		r.Notice(fmt.Sprintf("%s took centred log-ratios in %d fibers of %d cells", flag, len(means.OfFibers), r.Source.Dims()[mode]))
		return r.subtract(means, flag)
	})
}

// checkCounts refuses negative values for centred log-ratios, and warns of shares, beside which the 1 in log(1 + x) is not small.
func (r *run) checkCounts(flag string) error {
	var own [2]float64 // the least and the greatest value
	r.Source.Visit(func(entries *tensor.Batch) {
		for _, value := range entries.Value {
			if !math.IsNaN(value) {
				own = [2]float64{min(own[0], value), max(own[1], value)}
			}
		}
	})
	greatest := 0.0
	for _, part := range cluster.Share(r.Source.Group(), own) {
		if part[0] < 0 {
			return fmt.Errorf("%s is for counts, but %s has a negative value, %v", flag, r.Source.Name(), part[0])
		}
		greatest = max(greatest, part[1])
	}
	if greatest <= 1 {
		r.Notice(fmt.Sprintf("%s adds 1 to each value, which suits counts, but no value is above 1; multiply shares by the size of a sample first", flag))
	}
	return nil
}

// centre subtracts from each fiber its mean, which is the model's if the model knows the fiber.
func (r *run) centre() error {
	return r.eachMode(setting.Center, func(mode int, flag string) error {
		means, err := r.fiberMeans(mode, flag)
		if err != nil {
			return err
		}
		inherited := 0
		if step := len(r.record.Means); r.inherits(setting.Center) && step < len(r.modelRecord.Means) {
			inherited = r.inheritMeans(means, &r.modelRecord.Means[step])
		}
		r.record.Means = append(r.record.Means, *means)
		r.Notice(fmt.Sprintf("%s subtracted the mean from %d fibers%s", flag, len(means.OfFibers), fromModel(inherited)))
		return r.subtract(means, flag)
	})
}

func fromModel(count int) string {
	if count == 0 {
		return ""
	}
	return fmt.Sprintf("; for %d it is the model's", count)
}

// fiberSums are the sums over the observed cells of each fiber. They are of the differences from one of its values, so that a
// constant fiber has exactly that value as its mean.
type fiberSums struct{ Origins, Differences, Counts []float64 }

// fiberMeans lists the zeros of the source, which are about to change, and returns the mean of the observed cells of each fiber of a mode.
func (r *run) fiberMeans(mode int, flag string) (*Means, error) {
	dims := r.Source.Dims()
	fibers := fibersOf(dims, mode)
	if err := r.Source.ListZeros(r.Pool); err != nil {
		return nil, explainSize(err, flag, fmt.Sprintf("fills in the zeros, which makes a dense array of %s", tensor.JoinSizes(dims, " x ")))
	}
	if err := r.Source.CheckListing(fibers.Combinations()); err != nil {
		return nil, explainSize(err, flag, fmt.Sprintf("keeps a mean for each of %.3g fibers", fibers.Combinations()))
	}
	count := int(fibers.Combinations())
	own := fiberSums{make([]float64, count), make([]float64, count), make([]float64, count)}
	r.Source.Visit(func(entries *tensor.Batch) {
		for i, value := range entries.Value {
			if fiber := fibers.Position(entries, i); !math.IsNaN(value) {
				if own.Counts[fiber]++; own.Counts[fiber] == 1 {
					own.Origins[fiber] = value
				}
				own.Differences[fiber] += value - own.Origins[fiber]
			}
		}
	})
	means, counts := &Means{Mode: mode, OfFibers: make([]float64, count)}, make([]float64, count)
	for _, part := range cluster.Share(r.Source.Group(), own) {
		for fiber, n := range part.Counts {
			if counts[fiber] += n; n > 0 {
				means.OfFibers[fiber] += n / counts[fiber] * (part.Origins[fiber] + part.Differences[fiber]/n - means.OfFibers[fiber])
			}
		}
	}
	floats.Scale(1/floats.Sum(counts), counts)
	means.Overall = floats.Dot(counts, means.OfFibers)
	for fiber, share := range counts {
		if share == 0 {
			means.OfFibers[fiber] = means.Overall
		}
	}
	if linalg.FirstNonFinite(means.OfFibers) >= 0 {
		return nil, fmt.Errorf("%s: the values are too large for float64 to hold their means; divide them by a constant", flag)
	}
	return means, nil
}

// inheritMeans replaces the means of the fibers that the model knows by the model's means, and returns their number.
func (r *run) inheritMeans(means, ofModel *Means) (inherited int) {
	dims := r.Source.Dims()
	fibers, cell := fibersOf(dims, means.Mode), tensor.NewBatch(len(dims), 1)
	rowsOf, rows := make([][]int, len(dims)), make([]int, len(dims))
	for mode, f := range r.modes {
		rowsOf[mode] = f.modelRows()
	}
	for fiber := range means.OfFibers {
		fibers.Put(cell, 0, fiber)
		for mode, f := range r.modes {
			rows[f.ofModel] = label.NoRow
			if int(cell.Index[mode][0]) < len(rowsOf[mode]) {
				rows[f.ofModel] = rowsOf[mode][cell.Index[mode][0]]
			}
		}
		if mean, isKnown := ofModel.at(rows, r.Model.Dims); isKnown {
			means.OfFibers[fiber] = mean
			inherited++
		}
	}
	return inherited
}

func (r *run) subtract(means *Means, flag string) error {
	fibers := fibersOf(r.Source.Dims(), means.Mode)
	err := r.Source.Edit(r.Pool, func(entries *tensor.Batch) {
		for i := range entries.Value {
			entries.Value[i] -= means.OfFibers[fibers.Position(entries, i)]
		}
	})
	if err != nil {
		return err
	}
	return r.checkData(flag)
}

// scale divides each slice by the root mean square of its observed cells, which is the model's if the model knows the slice.
// A slice without a nonzero stays as it is.
func (r *run) scale() error {
	return r.eachMode(setting.Scale, func(mode int, flag string) error {
		scales := Scales{Mode: mode, OfSlices: r.rootMeanSquares(mode)}
		var rows []int
		if step := len(r.record.Scales); r.inherits(setting.Scale) && step < len(r.modelRecord.Scales) {
			rows = r.modes[mode].modelRows()
			for slice, row := range rows {
				scales.OfSlices[slice] = r.modelRecord.Scales[step].OfSlices[row]
			}
		}
		r.record.Scales = append(r.record.Scales, scales)
		r.Notice(fmt.Sprintf("%s divided %d slices by their root mean square, from %.3g to %.3g%s",
			flag, len(scales.OfSlices), slices.Min(scales.OfSlices), slices.Max(scales.OfSlices), fromModel(len(rows))))
		return r.Source.Edit(r.Pool, func(entries *tensor.Batch) {
			for i, slice := range entries.Index[mode] {
				entries.Value[i] /= scales.OfSlices[slice]
			}
		})
	})
}

// sliceSums are the norm of each slice of a mode, and the numbers of its entries that are observed and missing.
type sliceSums struct{ Norms, Observed, Missing []float64 }

func (r *run) rootMeanSquares(mode int) []float64 {
	dims := r.Source.Dims()
	newSums := func() sliceSums {
		return sliceSums{make([]float64, dims[mode]), make([]float64, dims[mode]), make([]float64, dims[mode])}
	}
	own, all := newSums(), newSums()
	r.Source.Visit(func(entries *tensor.Batch) {
		for i, slice := range entries.Index[mode] {
			if value := entries.Value[i]; math.IsNaN(value) {
				own.Missing[slice]++
			} else {
				own.Norms[slice] = math.Hypot(own.Norms[slice], value)
				own.Observed[slice]++
			}
		}
	})
	for _, part := range cluster.Share(r.Source.Group(), own) {
		floats.Add(all.Observed, part.Observed)
		floats.Add(all.Missing, part.Missing)
		for slice, norm := range part.Norms {
			all.Norms[slice] = math.Hypot(all.Norms[slice], norm)
		}
	}
	cells := tensor.Project(dims, mode).Complement(dims).Combinations()
	for slice, norm := range all.Norms {
		if !r.Source.Missing().Unlisted() {
			all.Observed[slice] = cells - all.Missing[slice]
		}
		all.Norms[slice] = min(math.MaxFloat64, norm/math.Sqrt(all.Observed[slice]))
		if !(all.Norms[slice] > 0) {
			all.Norms[slice] = 1
		}
	}
	return all.Norms
}
