// Package distributed is a sparse tensor whose entries are distributed over the processes of a cluster.Group, such as
// an MPI job. It sends the entries to the processes that own them, and has a collective form of every operation of
// tensor.Sparse. It is the only form of tensor that may import cluster, and it computes through packages csf and compact.
//
// The rows of each mode are cut into one range for each process, with about equal numbers of entries. A process owns
// its range of rows. With a tree for each mode (trees.go), it holds their slices in the tree of that mode, and computes those
// rows of the mode's results. With a compact index (compact.go), it holds only its slices of the root mode.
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
	"tensorcp/internal/tensor/scan"
)

// common is what the handles on a distributed tensor have in common. Every process must call the same methods in the same order,
// with the same arguments, and every process receives the whole result. So the solvers run on a handle unchanged.
type common struct {
	group cluster.Group
	// whole has all that this process can read of the tensor, and own has the slices of the mode root that it owns.
	whole localTensor
	own   ownCells
	root  int
	// Process p owns the rows of a mode from bounds[mode][p] up to bounds[mode][p+1].
	bounds [][]int
	masses scan.CumulativeSquares
}

type localTensor interface {
	scan.Editable
	Bytes() int
	LookUp(p *par.Pool, cells *tensor.Batch)
}

type ownCells interface {
	scan.List
	Extremes(p *par.Pool) (least, greatest float64)
}

// measure calls prepare, which may change the values, and then does for the distributed tensor what scan.Measure does.
func (x *common) measure(p *par.Pool, store mem.Store, prepare func(scan.Editable) error) error {
	g := x.group
	if err := cluster.Agree(g, prepare(x.whole)); err != nil {
		return err
	}
	least, greatest := x.own.Extremes(p)
	x.Shape().Negative = slices.Min(cluster.Share(g, least)) < 0
	if err := cluster.Agree(g, scan.Rescale(p, x.whole, store, slices.Max(cluster.Share(g, max(-least, greatest))))); err != nil {
		return err
	}
	return x.Shape().SetNorm(x.allReduce(scan.SquaredNorm(p, x.own)))
}

// rowsOf returns the range of the rows of a mode that this process owns.
func (x *common) rowsOf(mode int) (lo, hi int) {
	return x.bounds[mode][x.group.Rank()], x.bounds[mode][x.group.Rank()+1]
}

// allReduce returns the sum of every process's local, added in the order of the processes.
func (x *common) allReduce(local float64) (sum float64) {
	for _, term := range cluster.Share(x.group, local) {
		sum += term
	}
	return sum
}

// allGatherRows completes a matrix on every process, after each process has filled the rows that it owns in the mode.
func allGatherRows[T kernel.Float](x *common, mode int, m linalg.Of[T]) {
	gatherRows(x.group, x.bounds[mode], m)
}

func gatherRows[T kernel.Float](g cluster.Group, bounds []int, m linalg.Of[T]) {
	g.Gather(mem.Bytes(m.Data), scaled(bounds, len(mem.Bytes(m.Padded(0)))))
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
func allReduceRows[T kernel.Float](x *common, kernels kernel.Rows[T], mode int, m linalg.Of[T]) {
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
func (x *common) Shape() *tensor.Shape { return x.whole.Shape() }

// Bytes implements tensor.Tensor.
func (x *common) Bytes() int { return x.whole.Bytes() }

// Stored implements tensor.Tensor.
func (x *common) Stored() int { return x.Shape().NNZ }

// ownedItems returns those of the items whose index in a column is a row that this process owns in the mode root. The Value
// of each returned item is its position in items.
func (x *common) ownedItems(root, column int, items *tensor.Batch) *tensor.Batch {
	lo, hi := x.rowsOf(root)
	owned := tensor.NewBatch(len(items.Index), 0)
	for i, row := range items.Index[column] {
		if int(row) >= lo && int(row) < hi {
			owned.Append(items.Coordinate(i), float64(i))
		}
	}
	return owned
}

// askOwners returns one number for each of the items, whose index in a column is a row of the mode root. Each process calls
// work for the items whose rows it owns, and the numbers are then gathered.
func (x *common) askOwners(root, column int, items *tensor.Batch, work func(owned *tensor.Batch) []float64) []float64 {
	type answers struct{ Items, Numbers []float64 }
	owned := x.ownedItems(root, column, items)
	all := make([]float64, items.Len())
	places := slices.Clone(owned.Value)
	for _, part := range cluster.Share(x.group, answers{places, work(owned)}) {
		for i, item := range part.Items {
			all[int(item)] = part.Numbers[i]
		}
	}
	return all
}

// LookUp implements tensor.Tensor.
func (x *common) LookUp(p *par.Pool, cells *tensor.Batch) {
	copy(cells.Value, x.askOwners(x.root, x.root, cells, func(owned *tensor.Batch) []float64 {
		x.whole.LookUp(p, owned)
		return owned.Value
	}))
}

// pick returns the items that lie at the given fractions of a distributed list, as a batch with the given number of
// columns. The processes hold consecutive parts of the list, and size is the length or the weight of this process's
// part. Each process calls local with the fractions that fall in its part, rescaled to that part, and the items are
// then gathered.
func (x *common) pick(size float64, columns int, fractions []float64, local func(fractions []float64) *tensor.Batch) *tensor.Batch {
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
func (x *common) PickCells(p *par.Pool, fractions []float64, byMass bool) *tensor.Batch {
	size := float64(x.own.Stored())
	if byMass {
		size = x.masses.Total(p, x.own)
	}
	return x.pick(size, len(x.bounds), fractions, func(own []float64) *tensor.Batch { return scan.Pick(p, x.own, &x.masses, own, byMass) })
}

// SumCells implements tensor.Tensor.
func (x *common) SumCells(p *par.Pool, term func(worker int, cells *tensor.Batch) linalg.DoubleDouble) (sum linalg.DoubleDouble) {
	for _, part := range cluster.Share(x.group, scan.Sum(p, x.own, term)) {
		sum = sum.Add(part)
	}
	return sum
}

// ownedSlices are the slices of a mode that this process owns, with a Gather that communicates.
type ownedSlices struct {
	tensor.Slices
	group cluster.Group
	// Process p owns the rows from bounds[p] up to bounds[p+1].
	bounds []int
}

func (s ownedSlices) Gather(m linalg.Matrix) { gatherRows(s.group, s.bounds, m) }
