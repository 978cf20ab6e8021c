package io

import (
	"fmt"
	"math"
	"slices"
	"sync"

	"tensorcp/internal/cluster"
	"tensorcp/internal/io/format"
	"tensorcp/internal/io/label"
	"tensorcp/internal/io/stream"
	"tensorcp/internal/linalg"
	"tensorcp/internal/tensor"
)

// refusedCell is a cell whose value is outside the domain of the loss. Its indices count from 1, and are nil if there is no such cell.
type refusedCell struct {
	Index []int
	Value float64
}

// checkValues refuses a finished tensor in which Form.Refuses finds fault with a value. It names the first line of the file that has such
// a value. If no line has one, as when repeats have been summed, it names the first such cell.
func (m *preparation) checkValues(x tensor.Tensor) error {
	shape, first := x.Shape(), m.firstRefused(x)
	cause := ""
	switch {
	case first.Index != nil:
		cause = m.Refuses(first.Value)
	case tensor.HasUnlistedZeros(x):
		cause = m.Refuses(0)
	}
	if cause == "" {
		return nil
	}
	transform := m.Transform.function()
	err := m.entryError(m.pool, cause, func(_ []uint32, value float64) bool {
		if transform != nil && value != 0 {
			value = transform(value)
		}
		return !math.IsNaN(value) && m.Refuses(value) == cause
	})
	switch where := stream.Describe(m.path) + ": "; {
	case err.Error() != where+cause: // the error has a line or a row
	case first.Index != nil:
		err = fmt.Errorf("%scell %s is %v: %s", where, label.NameCell(first.Index, m.Labels), first.Value, cause)
	default:
		err = fmt.Errorf("%s%.0f cell(s) are zeros or are not listed: %s", where, tensor.Cells(shape.Dims)-float64(x.Stored()), cause)
	}
	return format.AgreedError{Cause: err}
}

// firstRefused returns the first stored or held-out cell, over all processes, whose value is refused.
func (m *preparation) firstRefused(x tensor.Tensor) (first refusedCell) {
	var mu sync.Mutex
	keepFirst := func(cell refusedCell) {
		mu.Lock()
		defer mu.Unlock()
		if cell.Index != nil && (first.Index == nil || slices.Compare(cell.Index, first.Index) < 0) {
			first = cell
		}
	}
	shape := x.Shape()
	look := func(_ int, cells *tensor.Batch) (none linalg.DoubleDouble) {
		for i, value := range cells.Value {
			if tensor.IsMasked(value) || m.Refuses(value*shape.Scale) == "" {
				continue
			}
			cell := refusedCell{Value: value * shape.Scale}
			for mode, rows := range cells.Index {
				cell.Index = append(cell.Index, int(shape.Slice(mode, rows[i]))+1)
			}
			keepFirst(cell)
			break
		}
		return none
	}
	x.SumCells(m.pool, look)
	if m.heldOut != nil {
		m.heldOut.SumCells(m.pool, look)
	}
	for _, cell := range cluster.Share(m.options.Group, first) {
		keepFirst(cell)
	}
	return first
}
