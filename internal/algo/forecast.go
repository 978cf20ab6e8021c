package algo

import (
	"slices"

	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/dense"
)

// Forecast is what a run would be, found without starting it.
type Forecast struct {
	// Method is the one that would run, and Samples the most rows it would draw per solve.
	Method  string
	Samples int
	// Bytes is the memory that the run needs beside the tensor. ModelBytes is that of one model, and DenseBytes that of a dense copy of the tensor, if the method makes one.
	Bytes, ModelBytes, DenseBytes float64
}

// Foresee returns the forecast of a run, or the reason why its options do not suit the tensor.
func Foresee(e linalg.Engine, x tensor.Tensor, options Options) (Forecast, error) {
	r, err := newRun(&problem{Engine: e, x: x}, options, Hooks{})
	if err != nil {
		return Forecast{}, err
	}
	f, shape := Forecast{Method: r.method.Name, Samples: r.maxSamples}, x.Shape()
	expanded := 0.0
	for mode, rows := range shape.Rows {
		rank := float64(r.ranks[mode%len(r.ranks)])
		if r.method.Kind == model.KindCP {
			rank = float64(r.Rank[0])
		}
		if f.ModelBytes += linalg.Bytes(float64(rows), rank); shape.Kept[mode] != nil {
			expanded += linalg.Bytes(float64(shape.Dims[mode]), rank)
		}
	}
	if r.method.densifies {
		f.DenseBytes = 8 * tensor.Cells(shape.Rows)
	}
	f.Bytes = f.ModelBytes + f.DenseBytes + expanded
	if r.method.Sampled() {
		f.Bytes += f.ModelBytes + float64(r.maxSamples*(64+8*shape.Order())) // the best model, and the draws
	}
	if r.method.Kind == model.KindCP {
		f.Bytes += r.cpBytes()
	}
	if r.method.stateKind() == model.KindTucker {
		f.Bytes += r.tuckerBytes()
	}
	return f, nil
}

// cpBytes is the workspace of CP rounds.
func (r *run) cpBytes() float64 {
	rows, rank := slices.Sorted(slices.Values(r.x.Shape().Rows)), float64(r.Rank[0])
	longest := linalg.Bytes(float64(rows[len(rows)-1]), rank)
	bytes := longest + linalg.Bytes(float64(rows[len(rows)-2]), rank)/2 + linalg.Bytes(rank, rank)*float64(8+2*len(rows))
	if r.x.Shape().MostlyFull() {
		all := r.x.Shape().Rows
		split := dense.Split(all)
		bytes += linalg.Bytes(tensor.Cells(all[:split])+tensor.Cells(all[split:]), rank)
	}
	if r.method.Sampled() && !r.method.compresses {
		bytes += longest + linalg.Bytes(float64(r.maxSamples), rank)
	}
	return bytes
}

// tuckerBytes is the workspace of Tucker rounds: a projection has a row per row of its mode and a column per combination of the other ranks.
func (r *run) tuckerBytes() float64 {
	shape, projection, width := r.x.Shape(), 0.0, widest(r.ranks)
	for mode, rows := range shape.Rows {
		before := float64(r.ranks[(mode+len(r.ranks)-1)%len(r.ranks)])
		projection = max(projection, linalg.Bytes(float64(rows)*tensor.Cells(r.ranks)/float64(r.ranks[mode])/before, before))
	}
	bytes := 2*projection + 8*tensor.Cells(r.ranks)*3 + linalg.Bytes(float64(r.Threads()*linalg.BlockRows), width)
	if shape.MostlyFull() {
		bytes += 8 * tensor.Cells(shape.Rows) * float64(r.ranks[len(r.ranks)-1]) / float64(shape.Rows[len(r.ranks)-1])
	}
	if r.method.Sampled() && r.sketchesSomeMode() {
		bytes += linalg.Bytes(width, width)*8 + linalg.Bytes(float64(min(r.maxSamples, groupRows)), width)
		if r.method.Name == tuckerTS().Name {
			bytes += 3 * linalg.Bytes(float64(r.maxSamples), width)
		}
	}
	return bytes
}

func (r *run) sketchesSomeMode() bool {
	rows := r.x.Shape().Rows
	return r.Plain || tensor.Cells(rows)/float64(slices.Min(rows)) > float64(r.samplesAt(0))
}
