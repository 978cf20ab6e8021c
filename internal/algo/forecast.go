package algo

import (
	"slices"

	"tensorcp/internal/algo/cp"
	"tensorcp/internal/algo/schedule"
	"tensorcp/internal/algo/tucker"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/dense"
)

// Forecast is what a run would be, found without starting it.
type Forecast struct {
	// Method is the method that would run, and Samples is the most rows that it would draw for a solve.
	Method  string
	Samples int
	// Bytes is the memory that the run needs beside the tensor. Of that, ModelBytes is for one model, DenseBytes is for a dense copy
	// of the tensor if the run makes one, and DrawBytes is for the greatest number of draws, which few runs come to.
	Bytes, ModelBytes, DenseBytes, DrawBytes float64
}

// ForecastRun returns the forecast of a run, or the reason why its options do not suit the tensor.
func ForecastRun(threads int, shape *tensor.Shape, index tensor.Index, options Options) (Forecast, error) {
	s, err := newSetup(options, shape, index, "", threads)
	if err != nil {
		return Forecast{}, err
	}
	f := Forecast{Method: s.method.Name, Samples: s.mostSamples, DrawBytes: float64(s.mostSamples * (64 + 8*shape.Order()))}
	expanded := 0.0
	for mode, rows := range shape.Rows {
		rank := float64(s.ranks[mode%len(s.ranks)])
		if s.method.Kind == model.KindCP {
			rank = float64(s.Rank[0])
		}
		f.ModelBytes += linalg.Bytes(float64(rows), rank)
		if shape.Kept[mode] != nil {
			expanded += linalg.Bytes(float64(shape.Dims[mode]), rank)
		}
	}
	if s.needsDenseCopy(float64(shape.NNZ)) {
		f.DenseBytes = 8 * tensor.Cells(shape.Rows)
	}
	// The best model is kept beside the model of the rounds. The memory of the rounds is free again when the best model gets its empty rows back.
	f.Bytes = f.ModelBytes + f.DenseBytes + f.DrawBytes + max(expanded, linalg.Bytes(float64(shape.TotalRows()), float64(slices.Max(s.Rank)+s.spare())))
	if s.method.Kind == model.KindCP {
		f.Bytes += s.passBytes(threads) + s.solverBytes(threads)
	}
	if s.method.stateKind() == model.KindTucker {
		f.Bytes += s.tuckerBytes(threads)
	}
	return f, nil
}

// passBytes returns the workspace of the passes over the tensor in CP rounds.
func (s *setup) passBytes(threads int) float64 {
	rows := slices.Sorted(slices.Values(s.shape.Rows))
	width := float64(s.Rank[0] + s.spare())
	longest := linalg.Bytes(float64(rows[len(rows)-1]), width)
	bytes := longest + linalg.Bytes(float64(rows[len(rows)-2]), width)/2
	switch all := s.shape.Rows; {
	case s.shape.MostlyFull() && !s.loss.Rates:
		bytes += linalg.Bytes(tensor.Cells(all[:dense.Split(all)])+tensor.Cells(all[dense.Split(all):]), width)
	case s.Precision == linalg.Single || s.Precision == linalg.Auto && s.ordinary:
		// A pass in single precision needs half the room for its MTTKRP, and also a copy of the factors in single precision.
		bytes += linalg.Bytes(float64(s.shape.TotalRows()), width/2) - longest/2
	}
	samples := s.method.Sampled() && !s.method.compresses
	if samples {
		bytes += longest + linalg.Bytes(float64(min(s.mostSamples, cp.GroupRows)), width)
	}
	return bytes
}

// solverBytes returns the workspace of the CP solver itself.
func (s *setup) solverBytes(threads int) float64 {
	// A thread has scratchBlocks of rows, pruning holds pruningMatrices for each mode, and a holdout has classLists of sums by class.
	const scratchBlocks, pruningMatrices, classLists = 4, 20, 3
	width, order := float64(s.Rank[0]+s.spare()), float64(s.shape.Order())
	square, longest := linalg.Bytes(width, width), linalg.Bytes(float64(slices.Max(s.shape.Rows)), width)
	bytes := square*(8+2*order) + linalg.Bytes(float64(scratchBlocks*linalg.BlockRows*threads), width)
	switch {
	case !s.algorithm.SharesGram:
		// The term keeps two matrices of each factor's size. Splitting holds a factor at two widths, and a row's equations need squares.
		bytes += 2*linalg.Bytes(float64(s.shape.TotalRows()), width) + longest + square*float64(2*threads)
	case s.spare() > 0:
		bytes += square * pruningMatrices * order
	}
	if s.shape.Holdout() != nil {
		bytes += classLists*tensor.Classes*linalg.Bytes(width+2, width) + longest
	}
	coupled := 0.0
	for mode, factor := range s.factors {
		// A factor whose rows are coupled needs all its equations at once, and a copy of itself.
		if rows := float64(s.shape.Rows[mode]); factor.CouplesRows() && s.algorithm.SharesGram {
			coupled = max(coupled, 3*linalg.Bytes(rows, width))
		} else if factor.CouplesRows() {
			coupled = max(coupled, (3+width)*linalg.Bytes(rows, width))
		}
	}
	return bytes + coupled
}

// tuckerBytes returns the workspace of Tucker rounds. A TTMc has a row for each row of its mode, and a column for each
// combination of the other modes' columns.
func (s *setup) tuckerBytes(threads int) float64 {
	rows, last := s.shape.Rows, len(s.ranks)-1
	ttmc, width := 0.0, widest(s.ranks)
	for mode := range rows {
		before := float64(s.ranks[(mode+last)%len(s.ranks)])
		ttmc = max(ttmc, linalg.Bytes(float64(rows[mode])*tensor.Cells(s.ranks)/float64(s.ranks[mode])/before, before))
	}
	bytes := 2*ttmc + 8*tensor.Cells(s.ranks)*3 + linalg.Bytes(float64(threads*linalg.BlockRows), width)
	if s.shape.MostlyFull() {
		bytes += 8 * tensor.Cells(rows) * float64(s.ranks[last]) / float64(rows[last])
	}
	// Unless the run is plain, a solve that has no more rows than its sketch takes them all.
	fewest := schedule.Draws{Usual: s.usualSamples, Fixed: s.Samples > 0, Unknowns: int(width)}.Fewest()
	if s.method.Sampled() && (s.Plain || tensor.Cells(rows)/float64(slices.Min(rows)) > float64(fewest)) {
		bytes += linalg.Bytes(width, width)*8 + linalg.Bytes(float64(min(s.mostSamples, tucker.GroupRows)), width)
		if s.method.Name == tuckerTS().Name {
			bytes += 3 * linalg.Bytes(float64(s.mostSamples), width)
		}
	}
	return bytes
}
