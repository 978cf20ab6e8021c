package scan

import (
	"fmt"
	"math"

	"tensorcp/internal/linalg"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
)

// Fingerprint returns a hash of the tensor's contents that does not depend on the storage format or on how the tensor is
// distributed. It is the sum of one hash for each stored cell, leaving out any cell whose value is the one that a sparse format
// implies (zero, or missing if unlisted cells are missing).
func Fingerprint(p *par.Pool, x tensor.Tensor) string {
	shape := x.Shape()
	counts := func(value float64) bool { return value != 0 }
	if shape.Unlisted() {
		counts = func(value float64) bool { return !tensor.IsMasked(value) }
	} else if shape.Mask != nil {
		counts = func(value float64) bool { return value != 0 || tensor.IsMasked(value) }
	}
	// Each hash has 48 bits, so their sum is exact in double-double arithmetic and does not depend on their order.
	sum := x.SumCells(p, func(_ int, cells *tensor.Batch) linalg.DoubleDouble {
		total := uint64(0)
		for i, value := range cells.Value {
			hash := math.Float64bits(value)
			for mode, rows := range cells.Index {
				hash = (hash ^ hash>>29 + uint64(shape.Slice(mode, rows[i]))) * 0x9e3779b97f4a7c15
			}
			if counts(value) {
				total += (hash ^ hash>>32) * 0xbf58476d1ce4e5b9 >> 16
			}
		}
		return linalg.DoubleDouble{High: float64(total &^ math.MaxUint32)}.Add(linalg.DoubleDouble{High: float64(total & math.MaxUint32)})
	})
	return fmt.Sprintf("%.0f%+.0f", sum.High, sum.Low)
}
