package csf

import (
	"slices"

	"tensorcp/internal/linalg"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
)

// modeSlices implements tensor.Slices for the slices [lo, hi) of the root mode of a tree.
type modeSlices struct {
	tree   *Tree
	lo, hi int
}

// Slices implements tensor.Tensor.
func (x *Tensor) Slices(p *par.Pool, mode int) tensor.Slices { return x.whole().Slices(p, mode) }

// Slices returns the part's slices of a mode. Their Gather method does nothing, so a caller with several processes must
// supply its own.
func (p Part) Slices(pool *par.Pool, mode int) tensor.Slices {
	lo, hi := p.rowsOf(mode)
	return modeSlices{p.x.tree(pool, mode), lo, hi}
}

func (s modeSlices) Owned() (lo, hi int) { return s.lo, s.hi }

func (s modeSlices) EachRange(use func(lo, hi int)) { use(s.Owned()) }

func (s modeSlices) Len(row int) int { return s.tree.firstEntry(0, row+1) - s.tree.firstEntry(0, row) }

func (modeSlices) Gather(linalg.Matrix) {}

func (s modeSlices) Read(dst *tensor.Batch, row, lo, hi int, masked bool) {
	first := s.tree.firstEntry(0, row)
	dst.Resize(hi - lo)
	s.tree.readValues(dst.Value, first+lo)
	hasMasked := slices.ContainsFunc(dst.Value, tensor.IsMasked)
	if masked && !hasMasked {
		dst.Resize(0)
		return
	}
	s.tree.readRows(dst, first+lo, first+hi)
	if hasMasked {
		dst.Keep(func(i int) bool { return tensor.IsMasked(dst.Value[i]) == masked })
	}
}
