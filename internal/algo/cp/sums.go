package cp

import (
	"slices"

	"tensorcp/internal/linalg"
	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
)

// rightSides are the sums Σ w·x·zᵀ of a sampled solve, in the precision of its round. They are
// all zero between solves, so that a solve pays only for the rows that it touches.
type rightSides interface {
	// reserve makes room for a group of drawn rows, and set writes a block of them, each times its scale.
	reserve(rows int)
	set(worker, first int, rows linalg.Matrix, scales []float64)
	// add adds the fibers of the group.
	add(mode int, group *tensor.Batch, touched []bool)
	// drain calls use with the sums of the listed rows, at most a block of them and in order, and then clears those.
	drain(worker int, rows []uint32, use func(sums linalg.Matrix))
}

type fiberAdder[T kernel.Float] func(e linalg.Engine, mode int, fibers *tensor.Batch, z, dst linalg.Of[T], touched []bool)

type sidesOf[T kernel.Float] struct {
	engine linalg.Engine
	linalg.Arithmetic[T]
	addFibers fiberAdder[T]
	sums, z   linalg.Of[T]
	picked    par.Local[linalg.Of[T]]
	widened   par.Local[linalg.Matrix]
}

func newSides[T kernel.Float](s *Solver, arithmetic linalg.Arithmetic[T], addFibers fiberAdder[T]) *sidesOf[T] {
	return &sidesOf[T]{
		engine: s.Engine, Arithmetic: arithmetic, addFibers: addFibers,
		sums: linalg.ZerosOf[T](s.Pool, slices.Max(s.X.Shape().Rows), s.width()), widened: s.Scratch(s.width()),
		picked: par.NewLocal(s.Pool, func() *linalg.Of[T] { return new(linalg.NewOf[T](linalg.BlockRows, s.width())) }),
	}
}

// reserve leaves room to spare, since the draws grow from round to round.
func (r *sidesOf[T]) reserve(rows int) {
	if rows > r.z.Rows {
		r.z = linalg.ZerosOf[T](r.engine.Pool, min(GroupRows, 4*rows), r.sums.Cols)
	}
}

func (r *sidesOf[T]) set(worker, first int, rows linalg.Matrix, scales []float64) {
	room := r.z.Slice(first, first+rows.Rows)
	scaled := r.widened.Get(worker).Slice(0, rows.Rows)
	if !r.Converts {
		scaled = r.To(scaled, room)
	}
	r.engine.ScaleRows(scaled, rows, scales)
	r.From(room, scaled)
}

func (r *sidesOf[T]) add(mode int, group *tensor.Batch, touched []bool) {
	r.addFibers(r.engine, mode, group, r.z.Slice(0, group.Len()), r.sums.Slice(0, len(touched)), touched)
}

func (r *sidesOf[T]) drain(worker int, rows []uint32, use func(sums linalg.Matrix)) {
	first, end := int(rows[0]), int(rows[len(rows)-1])+1
	if end-first == len(rows) {
		use(r.To(*r.widened.Get(worker), r.sums.Slice(first, end)))
		clear(r.sums.Slice(first, end).Data)
		return
	}
	use(r.To(*r.widened.Get(worker), r.picked.Get(worker).Pick(r.sums, rows)))
	for _, row := range rows {
		clear(r.sums.Padded(int(row)))
	}
}
