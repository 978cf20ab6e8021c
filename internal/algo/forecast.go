package algo

import (
	"math"
	"slices"

	"tensorcp/internal/algo/converge"
	"tensorcp/internal/algo/cp"
	"tensorcp/internal/algo/schedule"
	"tensorcp/internal/algo/tucker"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/csf"
	"tensorcp/internal/tensor/dense"
)

// Forecast is what a run would be, found without starting it.
type Forecast struct {
	// Method is the one that would run, and Samples the most rows it would draw per solve.
	Method  string
	Samples int
	// Bytes is the memory that the run needs beside the tensor. ModelBytes is that of one model, and DenseBytes that of a dense copy of the
	// tensor, if the method makes one.
	Bytes, ModelBytes, DenseBytes float64
	// DrawBytes is the part of Bytes for the most draws, which few runs come to.
	DrawBytes float64
}

// Foresee returns the forecast of a run, or the reason why its options do not suit the tensor.
func Foresee(e linalg.Engine, x tensor.Tensor, options Options) (Forecast, error) {
	t, err := newTask(e, x, options, nil, Hooks{})
	if err != nil {
		return Forecast{}, err
	}
	f := Forecast{Method: t.method.Name, Samples: t.mostSamples}
	shape := x.Shape()
	expanded := 0.0
	for mode, rows := range shape.Rows {
		rank := float64(t.ranks[mode%len(t.ranks)])
		if t.method.Kind == model.KindCP {
			rank = float64(t.Rank[0])
		}
		f.ModelBytes += linalg.Bytes(float64(rows), rank)
		if shape.Kept[mode] != nil {
			expanded += linalg.Bytes(float64(shape.Dims[mode]), rank)
		}
	}
	if t.method.densifies {
		f.DenseBytes = 8 * tensor.Cells(shape.Rows)
	}
	// The best model is kept beside that of the rounds, whose memory is free again when the best is expanded.
	f.Bytes = f.ModelBytes + f.DenseBytes + max(expanded, linalg.Bytes(float64(shape.TotalRows()), float64(slices.Max(t.Rank)+t.spare())))
	f.DrawBytes = float64(t.mostSamples * (64 + 8*shape.Order()))
	f.Bytes += f.DrawBytes
	if t.method.Kind == model.KindCP {
		f.Bytes += t.cpBytes() + t.familyBytes() + t.threadBytes()
	}
	if t.method.stateKind() == model.KindTucker {
		f.Bytes += t.tuckerBytes()
	}
	return f, nil
}

// cpBytes is the workspace of CP rounds.
func (t *task) cpBytes() float64 {
	const swapMatrices = 20 // for each mode
	rows := slices.Sorted(slices.Values(t.x.Shape().Rows))
	rank := float64(t.Rank[0] + t.spare())
	longest := linalg.Bytes(float64(rows[len(rows)-1]), rank)
	bytes := longest + linalg.Bytes(float64(rows[len(rows)-2]), rank)/2 + linalg.Bytes(rank, rank)*float64(8+2*len(rows))
	if t.spare() > 0 && t.family != counts {
		bytes += linalg.Bytes(rank, rank) * swapMatrices * float64(len(rows))
	}
	if t.x.Shape().MostlyFull() && t.family != counts {
		all := t.x.Shape().Rows
		split := dense.Split(all)
		bytes += linalg.Bytes(tensor.Cells(all[:split])+tensor.Cells(all[split:]), rank)
	}
	// A pass in single precision needs half of that, and the factors in single as well.
	if t.Precision != linalg.Double && t.family <= heldOut && !t.x.Shape().MostlyFull() {
		bytes += linalg.Bytes(float64(t.x.Shape().TotalRows()), rank/2) - longest/2
	}
	if t.method.Sampled() && !t.method.compresses {
		bytes += longest + linalg.Bytes(float64(min(t.mostSamples, cp.GroupRows)), rank)
	}
	return bytes
}

// threadBytes is the part of the workspace of CP rounds that grows with the threads.
func (t *task) threadBytes() float64 {
	const scratchBlocks = 4
	rank := float64(t.Rank[0] + t.spare())
	bytes := linalg.Bytes(float64(scratchBlocks*linalg.BlockRows*t.Threads()), rank)
	if x, isSparse := t.x.(*csf.Tensor); isSparse && t.family != completion && !t.method.compresses {
		bytes += float64(x.PairedPassBytes(int(min(math.MaxInt32, linalg.Bytes(1, rank))), t.Threads()))
		if t.method.Sampled() {
			bytes += float64(x.ScatterBytes(t.Threads()))
		}
	}
	return bytes
}

// familyBytes is what the solver of a family, and the sums over its known cells, need beyond that.
func (t *task) familyBytes() (bytes float64) {
	const (
		// A convolution holds so many lists of sums by class, and a smooth solve so many matrices like its factor.
		classLists, smoothCopies = 3, 7
	)
	shape := t.x.Shape()
	rank := float64(t.Rank[0] + t.spare())
	all, longest := linalg.Bytes(float64(shape.TotalRows()), rank), linalg.Bytes(float64(slices.Max(shape.Rows)), rank)
	if shape.Holdout() != nil {
		bytes += classLists*tensor.Classes*linalg.Bytes(rank+2, rank) + longest
	}
	switch t.family {
	case counts:
		// The last solutions, and the factors of another width while components are split or joined.
		bytes += 2*all + longest
	case completion:
		bytes += 2*all + linalg.Bytes(rank, rank)*float64(2*t.Threads())
	case shapedFactors:
		bytes += longest
		for mode, rows := range shape.Rows {
			if t.Constraints[mode].Smooth > 0 {
				bytes += smoothCopies * linalg.Bytes(float64(rows), rank)
			}
		}
	}
	return bytes
}

// tuckerBytes is the workspace of Tucker rounds: a projection has a row per row of its mode and a column per combination of the other
// ranks.
func (t *task) tuckerBytes() float64 {
	shape := t.x.Shape()
	projection := 0.0
	width := widest(t.ranks)
	for mode, rows := range shape.Rows {
		before := float64(t.ranks[(mode+len(t.ranks)-1)%len(t.ranks)])
		projection = max(projection, linalg.Bytes(float64(rows)*tensor.Cells(t.ranks)/float64(t.ranks[mode])/before, before))
	}
	bytes := 2*projection + 8*tensor.Cells(t.ranks)*3 + linalg.Bytes(float64(t.Threads()*linalg.BlockRows), width)
	if shape.MostlyFull() {
		bytes += 8 * tensor.Cells(shape.Rows) * float64(t.ranks[len(t.ranks)-1]) / float64(shape.Rows[len(t.ranks)-1])
	}
	if t.method.Sampled() && t.sketchesSomeMode() {
		bytes += linalg.Bytes(width, width)*8 + linalg.Bytes(float64(min(t.mostSamples, tucker.GroupRows)), width)
		if t.method.Name == tuckerTS().Name {
			bytes += 3 * linalg.Bytes(float64(t.mostSamples), width)
		}
	}
	return bytes
}

func (t *task) sketchesSomeMode() bool {
	rows := t.x.Shape().Rows
	first := t.variant.schedule(t).Next(schedule.Position{Round: 1}, converge.Trend{})
	return !first.TakesAll(tensor.Cells(rows) / float64(slices.Min(rows)))
}
