package dense

import (
	"tensorcp/internal/linalg"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
)

// modeSlices implements tensor.Slices for a dense tensor. Among the values, a slice consists of evenly spaced runs of stride consecutive cells.
type modeSlices struct {
	x            *Tensor
	mode, stride int
}

// Slices implements tensor.Tensor.
func (x *Tensor) Slices(_ *par.Pool, mode int) tensor.Slices {
	return modeSlices{x, mode, x.stride(mode)}
}

func (s modeSlices) Owned() (lo, hi int) { return 0, s.x.shape.Rows[s.mode] }

func (s modeSlices) EachRange(use func(lo, hi int)) { use(s.Owned()) }

func (s modeSlices) Len(int) int { return len(s.x.Data) / s.x.shape.Rows[s.mode] }

func (modeSlices) Gather(linalg.Matrix) {}

func (s modeSlices) Read(dst *tensor.Batch, row, lo, hi int, masked bool) {
	rows := s.x.shape.Rows
	dst.Resize(hi - lo)
	byMode := dst.Columns(tensor.Cyclic(len(rows), (len(rows)-s.mode)%len(rows)))
	position := (lo/s.stride*rows[s.mode]+row)*s.stride + lo%s.stride
	left := s.stride - lo%s.stride
	found := 0
	for range hi - lo {
		if (s.x.shape.Mask != nil && tensor.IsMasked(s.x.At(position))) == masked {
			s.x.readCell(byMode, found, position)
			found++
		}
		position++
		left--
		if left == 0 {
			position += (rows[s.mode] - 1) * s.stride
			left = s.stride
		}
	}
	dst.Resize(found)
}
