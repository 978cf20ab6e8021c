package distributed

import (
	"slices"

	"tensorcp/internal/cluster"
	"tensorcp/internal/linalg"
	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/mem"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/compact"
	"tensorcp/internal/tensor/coo"
	"tensorcp/internal/tensor/scan"
)

// Compact is one process's handle on a distributed tensor that is stored once. A process holds the slices of the root mode that it owns.
// So it computes its own rows of the root's MTTKRP, and a term of every row of each other MTTKRP.
type Compact struct {
	common
	local *compact.Tensor
	// sliceBounds[mode] cuts the rows of a mode into the same number of bands for each process, with about equal numbers of entries.
	sliceBounds [][]int
}

// NewCompact is NewTrees for a compact index. A tensor that is built from coordinates keeps its order of modes.
func NewCompact(p *par.Pool, g cluster.Group, c *coo.Coordinates, numbering coo.Numbering, mapped *compact.Tensor, store mem.Store,
	prepare func(scan.Editable) error) (*Compact, error) {
	var local *compact.Tensor
	var err error
	if mapped != nil {
		local = mapped.Share(g.Rank(), g.Size())
	} else {
		local, err = compact.Build(p, coo.NewList(c.Blocks, numbering), numbering.Shape, linalg.Sequence(len(c.Dims)), store, func(float64) {})
		c.Blocks = nil
	}
	if err := cluster.Agree(g, err); err != nil {
		return nil, err
	}
	x := &Compact{common: common{group: g, whole: local, own: local, root: local.Modes[0]}, local: local}
	bands := compact.SliceBands(x.Stored() / g.Size())
	for mode, rows := range x.Shape().Rows {
		// A few thousand samples for each band are enough, however many processes there are.
		var thinned []uint32
		for i, sampled := 0, local.SampledRows(p, mode); i < len(sampled); i += g.Size() {
			thinned = append(thinned, sampled[i])
		}
		cuts := compact.Quantiles(slices.Concat(cluster.Share(g, thinned)...), bands*g.Size(), rows)
		x.sliceBounds = append(x.sliceBounds, cuts)
		x.bounds = append(x.bounds, nil)
		for process := range g.Size() + 1 {
			x.bounds[mode] = append(x.bounds[mode], cuts[process*bands])
		}
	}
	x.bounds[x.root] = prefixSums(cluster.Share(g, local.RootRows()))
	return x, x.measure(p, store, prepare)
}

// PlanMTTKRP implements tensor.Tensor.
func (x *Compact) PlanMTTKRP(e linalg.Engine) tensor.MTTKRPPlan { return tensor.PlanSparse(e, x) }

// InDouble implements tensor.Sparse.
func (x *Compact) InDouble(e linalg.Engine) tensor.Passes[float64, float64] {
	return compactPasses(x, e, e.Rows, x.local.InDouble(e))
}

// InSingle implements tensor.Sparse.
func (x *Compact) InSingle(e linalg.Engine) tensor.Passes[float32, float32] {
	return compactPasses(x, e, e.Single, x.local.InSingle(e))
}

// Widening implements tensor.Compact.
func (x *Compact) Widening(e linalg.Engine) tensor.Passes[float32, float64] {
	return compactPasses(x, e, e.Rows, x.local.Widening(e))
}

func compactPasses[F, A kernel.Float](x *Compact, e linalg.Engine, kernels kernel.Rows[A], own tensor.Passes[F, A]) tensor.Passes[F, A] {
	return passes[F, A]{PartPasses: &compactShares[F, A]{Passes: own, x: x, engine: e}, x: &x.common, engine: e, kernels: kernels}
}

// compactShares implements tensor.PartPasses for the segments of one process.
type compactShares[F, A kernel.Float] struct {
	tensor.Passes[F, A]
	x      *Compact
	engine linalg.Engine
	rows   linalg.Of[A]
}

func (s *compactShares[F, A]) Load(factors []linalg.Of[F]) {
	s.Passes.Load(factors)
	s.rows.Cols = factors[0].Cols
}

// FirstSharing counts on no merged modes, since each process merges modes as suits its own entries.
func (s *compactShares[F, A]) FirstSharing(mode int) int { return mode }

func (s *compactShares[F, A]) Share(mode int, nextFollows bool, use tensor.UseRows[A]) tensor.Share[A] {
	s.rows.ReshapeToFill(s.x.Shape().Rows[mode], s.rows.Cols)
	share := tensor.Share[A]{Rows: s.rows, Partial: mode != s.x.root, Used: mode == s.x.root && nextFollows}
	keep := tensor.CopyInto(s.rows)
	s.Each(mode, nextFollows, func(worker, first int, rows linalg.Of[A]) {
		if keep(worker, first, rows); share.Used {
			use(worker, first, rows)
		}
	})
	return share
}

// PlanPhi implements tensor.Sparse.
func (x *Compact) PlanPhi(e linalg.Engine) tensor.PhiPlan {
	return phiPlan{own: x.local.PlanPhi(e), x: &x.common, kernels: e.Rows, isPartial: func(mode, _ int) bool { return mode != x.root }}
}

// Slices implements tensor.Tensor. For each band, every process sends each other process the entries of that process's own band.
func (x *Compact) Slices(p *par.Pool, mode int) tensor.Slices {
	cuts, size, order := x.sliceBounds[mode], x.group.Size(), x.Shape().Order()
	bands, bounds := (len(cuts)-1)/size, make([]int, size+1)
	for process := range bounds {
		bounds[process] = cuts[process*bands]
	}
	own := compact.NewSlices(p, cuts[x.group.Rank()*bands:][:bands+1], func(band int) (parts []*tensor.Batch) {
		messages := make([][]byte, size)
		for owner := range messages {
			at := owner*bands + band
			messages[owner] = appendBatch(nil, tensor.Concat(p, order, x.local.Select(p, mode, cuts[at], cuts[at+1])))
		}
		for _, message := range x.group.Exchange(messages) {
			parts = append(parts, decodeBatch(message, order))
		}
		return parts
	})
	return ownedSlices{own, x.group, bounds}
}
