package cp

import (
	"slices"

	"tensorcp/internal/linalg"
	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
)

// sampledRHS is the right-hand side Σ w·x·zᵀ of a sampled solve, in the precision of its round. It is all zero between solves,
// so that a solve spends time only on the rows that its fibers touch.
type sampledRHS interface {
	// reserve makes room for a group of drawn Khatri-Rao rows z. set writes a block of the group, each row times its scale.
	reserve(rows int)
	set(worker, first int, rows linalg.Matrix, scales []float64)
	// add adds x·zᵀ for the fiber x of each row of the group, and marks the rows of the factor that the fibers touch.
	add(mode int, group *tensor.Batch, touched []bool)
	// drain calls use with the listed rows of the right-hand side, and then clears them. The list is sorted, and is at most a block long.
	drain(worker int, rows []uint32, use func(sums linalg.Matrix))
	// inDouble returns the whole right-hand side of a round in double precision, in its own memory.
	inDouble() linalg.Matrix
}

type fiberAdder[T kernel.Float] func(e linalg.Engine, mode int, fibers *tensor.Batch, z, dst linalg.Of[T], touched []bool)

// rhsIn is a sampledRHS in one precision.
type rhsIn[T kernel.Float] struct {
	engine linalg.Engine
	linalg.Arithmetic[T]
	addFibers fiberAdder[T]
	sums, z   linalg.Of[T]
	picked    par.Local[linalg.Of[T]]
	widened   par.Local[linalg.Matrix]
}

// newSampledRHS returns the right-hand side for the fibers of x, in the precision of the present round.
func newSampledRHS(s *Solver, x tensor.Fibered) sampledRHS {
	if s.outcome.Precision == linalg.Single {
		return newRHS(s, s.InSingle(), tensor.As[tensor.CSF](x).AddFibersInSingle)
	}
	return newRHS(s, s.InDouble(), x.AddFibers)
}

func (r *rhsIn[T]) inDouble() linalg.Matrix { return r.To(linalg.Matrix{}, r.sums) }

func newRHS[T kernel.Float](s *Solver, arithmetic linalg.Arithmetic[T], addFibers fiberAdder[T]) *rhsIn[T] {
	return &rhsIn[T]{
		engine: s.Engine, Arithmetic: arithmetic, addFibers: addFibers,
		sums: linalg.ZerosOf[T](s.Pool, slices.Max(s.x.Shape().Rows), s.width()), widened: s.Scratch(s.width()),
		picked: par.NewLocal(s.Pool, func() *linalg.Of[T] { return new(linalg.NewOf[T](linalg.BlockRows, s.width())) }),
	}
}

// reserve takes more room than it needs, since the number of draws grows from round to round.
func (r *rhsIn[T]) reserve(rows int) {
	if rows > r.z.Rows {
		r.z = linalg.ZerosOf[T](r.engine.Pool, min(GroupRows, 4*rows), r.sums.Cols)
	}
}

func (r *rhsIn[T]) set(worker, first int, rows linalg.Matrix, scales []float64) {
	room := r.z.Slice(first, first+rows.Rows)
	scaled := r.widened.Get(worker).Slice(0, rows.Rows)
	if !r.Converts {
		scaled = r.To(scaled, room)
	}
	r.engine.ScaleRows(scaled, rows, scales)
	r.From(room, scaled)
}

func (r *rhsIn[T]) add(mode int, group *tensor.Batch, touched []bool) {
	r.addFibers(r.engine, mode, group, r.z.Slice(0, group.Len()), r.sums.Slice(0, len(touched)), touched)
}

func (r *rhsIn[T]) drain(worker int, rows []uint32, use func(sums linalg.Matrix)) {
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
