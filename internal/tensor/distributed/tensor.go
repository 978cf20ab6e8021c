// Package distributed is a sparse tensor whose entries are distributed over the processes of a cluster.Group, such as
// an MPI job. It sends the entries to the processes that own them, and has a collective form of every operation of
// tensor.Sparse. It is the only form of tensor that may import cluster, and it computes through csf.Part and
// csf.Tensor.
//
// The rows of each mode are cut into one range for each process, with about equal numbers of entries. A process owns
// its range of rows: it holds their slices in the CSF tree of that mode, and computes those rows of the mode's results.
// The factors are replicated on all processes. Sums over processes are taken in a fixed order, so a run is repeatable,
// but its rounding depends on the number of processes.
package distributed

import (
	"slices"
	"sort"

	"tensorcp/internal/cluster"
	"tensorcp/internal/linalg"
	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/mem"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/csf"
	"tensorcp/internal/tensor/scan"
)

// Tensor is one process's handle on a distributed sparse tensor. Every process must call the same methods in the same
// order, with the same arguments, and every process receives the whole result. So the solvers run on it unchanged.
type Tensor struct {
	group cluster.Group
	// local holds the slices that this process owns, or the whole tensor if that lies in a mapped file.
	local *csf.Tensor
	// Process p owns the rows of a mode from bounds[mode][p] up to bounds[mode][p+1].
	bounds [][]int
	// part is the part of local that this process owns.
	part   csf.Part
	masses scan.CumulativeSquares
	// packed is the reused buffer of allGatherTouched.
	packed []byte
}

// rowsOf returns the range of the rows of a mode that this process owns.
func (x *Tensor) rowsOf(mode int) (lo, hi int) {
	return x.bounds[mode][x.group.Rank()], x.bounds[mode][x.group.Rank()+1]
}

// allReduce returns the sum of every process's local, added in the order of the processes.
func (x *Tensor) allReduce(local float64) (sum float64) {
	for _, term := range cluster.Share(x.group, local) {
		sum += term
	}
	return sum
}

// allGatherRows completes a matrix on every process, after each process has filled the rows that it owns in the mode.
func allGatherRows[T kernel.Float](x *Tensor, mode int, m linalg.Of[T]) {
	x.group.Gather(mem.Bytes(m.Data), scaled(x.bounds[mode], len(mem.Bytes(m.Padded(0)))))
}

func scaled(bounds []int, factor int) []int {
	bounds = slices.Clone(bounds)
	for i := range bounds {
		bounds[i] *= factor
	}
	return bounds
}

// allReduceRows replaces m, which has a row for each row of the mode, by its sum over the processes. To the rows that
// it owns, each process adds the other processes' copies in the order of the processes, one slab of rows at a time. The
// finished rows are then gathered.
func allReduceRows[T kernel.Float](x *Tensor, kernels kernel.Rows[T], mode int, m linalg.Of[T]) {
	bounds := x.bounds[mode]
	size := x.group.Size()
	const slabFloats = 1 << 20 // bounds the buffers of an exchange
	slabs := par.CeilDiv(len(m.Data), slabFloats)
	slab := func(owner, i int) []T {
		lo, rows := bounds[owner], bounds[owner+1]-bounds[owner]
		return m.Slice(lo+rows*i/slabs, lo+rows*(i+1)/slabs).Data
	}
	parts := make([][]byte, size)
	for i := range slabs {
		for owner := range parts {
			parts[owner] = mem.Bytes(slab(owner, i))
		}
		parts[x.group.Rank()] = nil
		own := slab(x.group.Rank(), i)
		for _, part := range x.group.Exchange(parts) {
			if len(part) > 0 {
				kernels.Blend(own, mem.View[T](part), 1, 1)
			}
		}
	}
	allGatherRows(x, mode, m)
}

// Shape implements tensor.Tensor.
func (x *Tensor) Shape() *tensor.Shape { return x.local.Shape() }

// Bytes implements tensor.Tensor.
func (x *Tensor) Bytes() int { return x.local.Bytes() }

// IndexAllModes implements tensor.Sparse.
func (x *Tensor) IndexAllModes(p *par.Pool) { x.local.IndexAllModes(p) }

// Stored implements tensor.Tensor.
func (x *Tensor) Stored() int { return x.Shape().NNZ }

// ownedItems returns those of the items whose first index is a row that this process owns in the mode root. The Value
// of each returned item is its position in items.
func (x *Tensor) ownedItems(root int, items *tensor.Batch) *tensor.Batch {
	lo, hi := x.rowsOf(root)
	owned := tensor.NewBatch(len(items.Index), 0)
	for i, row := range items.Index[0] {
		if int(row) >= lo && int(row) < hi {
			owned.Append(items.Coordinate(i), float64(i))
		}
	}
	return owned
}

// askOwners returns one number for each of the items, whose first index is a row of the mode root. Each process calls
// work for the items whose rows it owns, and the numbers are then gathered.
func (x *Tensor) askOwners(root int, items *tensor.Batch, work func(owned *tensor.Batch) []float64) []float64 {
	type answers struct{ Items, Numbers []float64 }
	owned := x.ownedItems(root, items)
	all := make([]float64, items.Len())
	places := slices.Clone(owned.Value)
	for _, part := range cluster.Share(x.group, answers{places, work(owned)}) {
		for i, item := range part.Items {
			all[int(item)] = part.Numbers[i]
		}
	}
	return all
}

// FiberSquaredNorms implements tensor.Tensor.
func (x *Tensor) FiberSquaredNorms(p *par.Pool, mode int, fibers *tensor.Batch) []float64 {
	return x.askOwners((mode+1)%len(x.bounds), fibers, func(owned *tensor.Batch) []float64 { return x.local.FiberSquaredNorms(p, mode, owned) })
}

// LookUp implements tensor.Tensor.
func (x *Tensor) LookUp(p *par.Pool, cells *tensor.Batch) {
	copy(cells.Value, x.askOwners(0, cells, func(owned *tensor.Batch) []float64 {
		x.local.LookUp(p, owned)
		return owned.Value
	}))
}

// pick returns the items that lie at the given fractions of a distributed list, as a batch with the given number of
// columns. The processes hold consecutive parts of the list, and size is the length or the weight of this process's
// part. Each process calls local with the fractions that fall in its part, rescaled to that part, and the items are
// then gathered.
func (x *Tensor) pick(size float64, columns int, fractions []float64, local func(fractions []float64) *tensor.Batch) *tensor.Batch {
	starts := prefixSums(cluster.Share(x.group, size))
	total := starts[len(starts)-1]
	rank := x.group.Rank()
	places := make([][]int, x.group.Size())
	var own []float64
	for i, fraction := range fractions {
		position := min(fraction, 1-1e-15) * total
		owner := sort.Search(len(places)-1, func(p int) bool { return starts[p+1] > position })
		places[owner] = append(places[owner], i)
		if owner == rank {
			own = append(own, (position-starts[rank])/size)
		}
	}
	picked := tensor.NewBatch(columns, len(fractions))
	for owner, part := range cluster.Share(x.group, *local(own)) {
		for j, i := range places[owner] {
			for k, column := range part.Index {
				picked.Index[k][i] = column[j]
			}
			picked.Value[i] = part.Value[j]
		}
	}
	return picked
}

// PickCells implements tensor.Tensor.
func (x *Tensor) PickCells(p *par.Pool, fractions []float64, byMass bool) *tensor.Batch {
	size := float64(x.part.Stored())
	if byMass {
		size = x.masses.Total(p, x.part)
	}
	return x.pick(size, len(x.bounds), fractions, func(own []float64) *tensor.Batch { return scan.Pick(p, x.part, &x.masses, own, byMass) })
}

// PickFibers implements tensor.Tensor.
func (x *Tensor) PickFibers(p *par.Pool, mode int, fractions []float64) *tensor.Batch {
	local := func(own []float64) *tensor.Batch { return x.part.PickFibers(p, mode, own) }
	return x.pick(float64(x.part.Fibers(p, mode)), len(x.bounds)-1, fractions, local)
}

// SumCells implements tensor.Tensor.
func (x *Tensor) SumCells(p *par.Pool, term func(worker int, cells *tensor.Batch) linalg.DoubleDouble) (sum linalg.DoubleDouble) {
	for _, part := range cluster.Share(x.group, scan.Sum(p, x.part, term)) {
		sum = sum.Add(part)
	}
	return sum
}

// Slices implements tensor.Tensor.
func (x *Tensor) Slices(p *par.Pool, mode int) tensor.Slices {
	return ownedSlices{x.part.Slices(p, mode), x, mode}
}

// ownedSlices are the slices of a mode that this process owns, with a Gather that communicates.
type ownedSlices struct {
	tensor.Slices
	x    *Tensor
	mode int
}

func (s ownedSlices) Gather(m linalg.Matrix) { allGatherRows(s.x, s.mode, m) }

// GramTimes implements tensor.Tensor.
func (x *Tensor) GramTimes(e linalg.Engine, mode int, v linalg.Matrix) linalg.Matrix {
	product := x.part.GramTimes(e, mode, v)
	allReduceRows(x, e.Rows, mode, product)
	return product
}
