package synth

import (
	"tensorcp/internal/linalg"
	"tensorcp/internal/rng"
	"tensorcp/internal/tensor"
)

// frostt makes a count tensor with the sizes and about the number of nonzeros of a tensor of FROSTT, by drawing from a topicModel.
func frostt(_ linalg.Engine, spec Spec) (*Tensor, error) {
	s, err := scaledShape(spec.Shape, spec.Scale)
	if err != nil {
		return nil, err
	}
	return drawTensor(newTopicModel(s, spec.Key), spec.Key.For("parts")), nil
}

func drawTensor(m *topicModel, key rng.Key) *Tensor {
	parts, allDraws := planParts(m)
	// This ratio turns a number of fiber draws into the expected number of draws from the last mode.
	lastModeRatio := float64(m.nnz) / m.fiberNonzeros / (1 - m.continuation) / float64(allDraws)
	return &Tensor{Dims: m.dims, Parts: len(parts), Read: func(dst *tensor.Batch, i int) {
		d := newPartDrawer(m)
		d.drawFibers(parts[i], key.At(i))
		d.drawNonzeros(dst, parts[i].drawsBefore*lastModeRatio, key.At(i))
	}}
}

// part is the cells that lie in the slices [firstSlice, endSlice) and in the rows [firstRow, endRow) of the second mode. It is either
// some whole slices, or a piece of one slice.
type part struct {
	firstSlice, endSlice, firstRow, endRow int
	// drawsBefore is the number of fiber draws in all earlier parts.
	drawsBefore float64
}

// planParts divides the tensor into parts of roughly partCells nonzeros. It also returns the number of fiber draws of the tensor.
func planParts(m *topicModel) (parts []part, allDraws int) {
	rows, possibleFibers := m.dims[1], tensor.Cells(m.dims[1:len(m.dims)-1])
	room := 0.0 // the nonzeros that the last part can still take
	for i := range m.dims[0] {
		draws := fiberDraws(m.medianDraws, m.weight(i))
		nonzeros := min(float64(draws), possibleFibers) * m.fiberNonzeros
		switch {
		// The pieces of a slice visit every row of the second mode, so a slice is divided only if it has more nonzeros than such rows.
		case nonzeros > float64(max(2*partCells, rows)):
			pieces := min(rows, int(nonzeros/partCells))
			for piece := range pieces {
				before := float64(allDraws) + float64(draws)*float64(piece)/float64(pieces)
				parts = append(parts, part{i, i + 1, piece * rows / pieces, (piece + 1) * rows / pieces, before})
			}
			room = 0
		case nonzeros > room:
			parts = append(parts, part{i, i + 1, 0, rows, float64(allDraws)})
			room = partCells - nonzeros
		default:
			parts[len(parts)-1].endSlice++
			room -= nonzeros
		}
		allDraws += draws
	}
	return parts, allDraws
}
