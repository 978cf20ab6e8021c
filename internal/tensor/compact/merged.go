package compact

import (
	"tensorcp/internal/linalg"
	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/mem"
	"tensorcp/internal/tensor"
)

// prepare sets the factor of each group but one from the present factors of its modes. A Φ pass needs the factors of all groups.
func (p *Passes[F, A]) prepare(except int) {
	for i, g := range p.groups {
		switch {
		case !g.merged():
			p.groupFactors[i] = p.factors[p.x.Modes[g.first]]
		case i != except || p.edit != nil:
			product := &p.groupFactors[i]
			product.ReshapeToFill(g.rows, p.columns())
			p.engine.Ranges(g.rows, combinationsPerTask, func(worker, lo, hi int) {
				runs, _ := p.combinations(p.walkers.Get(worker), &g, lo, hi, -1)
				p.kernels.Sum(sameType[F, A](product.Slice(lo, hi).Data), product.Stride, runs)
			})
		}
	}
}

// sameType converts between two types that are the same, as F and A are in passes that merge modes.
func sameType[F, A kernel.Float](rows []F) []A { return mem.View[A](mem.Bytes(rows)) }

const combinationsPerTask = 1024

// combinations returns the rows [lo, hi) of a merged group as entries of the value 1, with the factors of the group's modes.
// The factor of the mode except is left out, and its rows are returned apart.
func (p *Passes[F, A]) combinations(w *walker[F, A], g *group, lo, hi, except int) (runs *kernel.Runs[F], exceptRows []uint32) {
	runs = &kernel.Runs[F]{Bounds: consecutive[:hi-lo+1], Codes: zeros[:], Values: one, Stride: p.factors[0].Stride}
	step := g.rows
	for k, mode := range p.x.Modes[g.first:g.end] {
		w.combined = mem.Resize(w.combined, tensor.MaxOrder*(combinationsPerTask+kernel.Lookahead))
		rows := w.combined[k*(combinationsPerTask+kernel.Lookahead):][:hi-lo]
		step /= p.factors[mode].Rows
		if tensor.FillDigit(rows, p.factors[mode].Rows, step, lo); mode == except {
			exceptRows = rows
		} else {
			runs.Factors = append(runs.Factors, kernel.Operand[F]{Matrix: p.factors[mode].Data, IDs: rows})
		}
	}
	return runs, exceptRows
}

// contract returns the MTTKRP of one mode of the group whose MTTKRP is held. It multiplies each row of the group's MTTKRP by the
// rows of the group's other modes, and adds up the results that share a row of the mode.
func (p *Passes[F, A]) contract(mode int) linalg.Of[A] {
	g, dst := &p.groups[p.heldGroup], &p.contracted
	dst.Reshape(p.factors[mode].Rows, p.columns())
	clear(dst.Data)
	for lo := 0; lo < g.rows; lo += combinationsPerTask {
		runs, rows := p.combinations(p.walkers.Get(0), g, lo, min(g.rows, lo+combinationsPerTask), mode)
		p.kernels.Scatter(kernel.Operand[A]{Matrix: dst.Data, IDs: rows}, dst.Stride, runs, p.held.Data[lo*dst.Stride:])
	}
	return *dst
}
