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
		array := model.NewArray(e, m)
		return &Tensor{Dims: spec.Dims, Truth: m, Dense: true, Parts: par.CeilDiv(cells, partCells), Read: func(dst *tensor.Batch, part int) {
			dst.Resize(min(partCells, cells-part*partCells))
			tensor.CellIndices(dst, spec.Dims, part*partCells)
			array.NewReader().Read(dst.Value, part*partCells)
			for i, stream := 0, spec.Key.For("noise").At(part).Stream(); deviation > 0 && i < dst.Len(); i++ {
				dst.Value[i] += deviation * stream.NormFloat64()
			}
			for _, i := range spikes[part] {
				dst.Value[i] += math.Sqrt(squaredNorm / float64(spec.Spikes))
			}
		}}, nil
	}
}
