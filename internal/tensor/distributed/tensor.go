// Package distributed is a sparse tensor that is spread over the processes of a group: routing its
// entries to their owners, and the collective form of every operation. It is the only form of
// tensor that may touch cluster. It sees the trees only through csf.Part and csf.Tensor.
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

// Tensor is a sparse tensor that is spread over the processes of a group. For each
// mode a process owns a range of rows with about equal nonzeros, and holds those rows
// of that mode's tree. Every method is collective, and gives all processes the same
// result, so the methods above run unchanged, with the factors held by all.
type Tensor struct {
	group cluster.Group
	local *csf.Tensor
	// bounds[mode][p] is the first row that process p owns.
	bounds [][]int
	part   csf.Part
	masses scan.MassIndex
	packed []byte
}

func (x *Tensor) rowsOf(mode int) (lo, hi int) {
	return x.bounds[mode][x.group.Rank()], x.bounds[mode][x.group.Rank()+1]
}

func (x *Tensor) allReduce(local float64) (sum float64) {
	for _, term := range cluster.Share(x.group, local) {
		sum += term
	}
	return sum
}

// allGatherRows completes a matrix of which each process has filled the rows that it owns.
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

// allReduceRows replaces m by its sum over the processes. Each adds up the rows that it
// owns, a slab at a time and in the order of the ranks, and those are then gathered.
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

// ownedItems returns the items whose first index is a row of root that this process owns, each with its place in the list as its value.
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

// answer has each process work out one number for the items that it owns, and returns all the numbers.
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

// pick splits fractions of a list between the processes, which hold consecutive parts
// of it of the given sizes. Each passes its own to local, as fractions of its part.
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
