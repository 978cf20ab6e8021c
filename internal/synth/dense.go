package synth

import (
	"errors"
	"math"

	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
)

const partCells = 1 << 15

// denseKind returns the Make function of a dense kind. The tensor has every cell of the model that truth returns, plus Gaussian
// noise and spikes.
func denseKind(truth func(linalg.Engine, Spec) (model.Model, error)) func(linalg.Engine, Spec) (*Tensor, error) {
	return func(e linalg.Engine, spec Spec) (*Tensor, error) {
		if tensor.Cells(spec.Dims) > 1<<44 {
			return nil, errors.New("a dense kind may have at most 2^44 cells; the sparse and skewed kinds have no such limit")
		}
		m, err := truth(e, spec)
		if err != nil {
			return nil, err
		}
		cells := int(tensor.Cells(spec.Dims))
		squaredNorm, _ := m.SquaredNorm(e)
		deviation := spec.Noise * math.Sqrt(squaredNorm/float64(cells))
		spikes := map[int][]int{}
		stream := spec.Key.For("spikes").Stream()
		for range spec.Spikes {
			cell := stream.IntN(cells)
			spikes[cell/partCells] = append(spikes[cell/partCells], cell%partCells)
		}
		evaluate := evaluator(e, m)
		return &Tensor{Dims: spec.Dims, Truth: m, Dense: true, Parts: par.CeilDiv(cells, partCells), Read: func(dst *tensor.Batch, part int) {
			dst.Resize(min(partCells, cells-part*partCells))
			tensor.CellIndices(dst, spec.Dims, part*partCells)
			evaluate(dst)
			for i, stream := 0, spec.Key.For("noise").At(part).Stream(); deviation > 0 && i < dst.Len(); i++ {
				dst.Value[i] += deviation * stream.NormFloat64()
			}
			for _, i := range spikes[part] {
				dst.Value[i] += math.Sqrt(squaredNorm / float64(spec.Spikes))
			}
		}}, nil
	}
}

// evaluator returns a function that sets the values of consecutive cells to those of the model m. For a CP model it computes whole
// fibers by one matrix product, which is much faster at ranks in the hundreds.
func evaluator(e linalg.Engine, m model.Model) func(cells *tensor.Batch) {
	cp, isCP := m.(*model.CP)
	if !isCP || cp.Factors[len(cp.Factors)-1].Rows > partCells/4 {
		return func(cells *tensor.Batch) { m.Evaluate(e, cells.Value, cells) }
	}
	last := len(cp.Factors) - 1
	columns := linalg.Build(len(cp.Weights), cp.Factors[last].Rows,
		func(r, i int) float64 { return cp.Weights[r] * cp.Factors[last].At(i, r) })
	return func(cells *tensor.Batch) {
		fibers := tensor.NewBatch(last, 0)
		for i := 0; i < cells.Len(); i += columns.Cols - int(cells.Index[last][i]) {
			fibers.Append(cells.Coordinate(i), 0)
		}
		values := linalg.New(fibers.Len(), columns.Cols)
		e.MulBlock(values, model.KhatriRaoRows(e, linalg.New(fibers.Len(), columns.Rows), cp.Factors[:last], fibers, 0, fibers.Len()).View(),
			columns)
		for f, i := 0, 0; f < values.Rows; f++ {
			i += copy(cells.Value[i:], values.Row(f)[cells.Index[last][i]:])
		}
	}
}
