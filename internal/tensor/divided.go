package tensor

import (
	"slices"
	"sort"

	"tensorcp/internal/cluster"
	"tensorcp/internal/linalg"
	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/mem"
	"tensorcp/internal/par"
)

// Divided is a sparse tensor that is spread over the processes of a group. For each
// mode a process owns a range of rows with about equal nonzeros, and holds those rows
// of that mode's tree. Every method is collective, and gives all processes the same
// result, so the methods above run unchanged, with the factors held by all.
type Divided struct {
	group cluster.Group
	local *Sparse
	// bounds[mode][p] is the first row that process p owns.
	bounds [][]int
	share  share
	masses massIndex
	packed []float64
}

// share is the cells [first, end) of a tensor: those of the rows of the first mode that a process owns.
type share struct {
	*Sparse
	first, end int
}

func (s share) Stored() int                          { return s.end - s.first }
func (s share) ReadCells(dst *Batch, lo, hi int)     { s.Sparse.ReadCells(dst, s.first+lo, s.first+hi) }
func (s share) readValues(dst []float64, from int)   { s.Sparse.readValues(dst, s.first+from) }
func (s share) readCell(dst *Batch, i, position int) { s.Sparse.readCell(dst, i, s.first+position) }

func (s share) distinctValues() []float64 {
	if s.Trees[0].Entries.Coded {
		return s.DistinctValues()
	}
	return s.DistinctValues()[s.first:s.end]
}

func (x *Divided) rowsOf(mode int) (lo, hi int) {
	return x.bounds[mode][x.group.Rank()], x.bounds[mode][x.group.Rank()+1]
}

func (x *Divided) total(part float64) (sum float64) {
	for _, term := range cluster.Share(x.group, part) {
		sum += term
	}
	return sum
}

// gatherRows completes a matrix of which each process has filled the rows that it owns.
func (x *Divided) gatherRows(mode int, m linalg.Matrix) {
	x.group.Gather(mem.Bytes(m.Data), scaled(x.bounds[mode], 8*m.Stride))
}

func scaled(bounds []int, factor int) []int {
	bounds = slices.Clone(bounds)
	for i := range bounds {
		bounds[i] *= factor
	}
	return bounds
}

// sumRows replaces m by its sum over the processes. Each adds up the rows that it
// owns, a slab at a time and in the order of the ranks, and those are then gathered.
func (x *Divided) sumRows(e linalg.Engine, mode int, m linalg.Matrix) {
	bounds, size := x.bounds[mode], x.group.Size()
	slabs := par.CeilDiv(len(m.Data), 1<<20)
	slab := func(owner, i int) []float64 {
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
				e.Blend(own, mem.View[float64](part), 1, 1)
			}
		}
	}
	x.gatherRows(mode, m)
}

// Shape implements Tensor.
func (x *Divided) Shape() *Shape { return x.local.Shape() }

// Bytes implements Tensor.
func (x *Divided) Bytes() int { return x.local.Bytes() }

// Stored implements Tensor.
func (x *Divided) Stored() int { return x.Shape().NNZ }

// ownedItems returns the items whose first index is a row of root that this process owns, each with its place in the list as its value.
func (x *Divided) ownedItems(root int, items *Batch) *Batch {
	lo, hi := x.rowsOf(root)
	owned := NewBatch(len(items.Index), 0)
	for i, row := range items.Index[0] {
		if int(row) >= lo && int(row) < hi {
			owned.Append(items.Coordinate(i), float64(i))
		}
	}
	return owned
}

// answer has each process work out one number for the items that it owns, and returns all the numbers.
func (x *Divided) answer(root int, items *Batch, work func(owned *Batch) []float64) []float64 {
	type answers struct{ Items, Numbers []float64 }
	owned, all := x.ownedItems(root, items), make([]float64, items.Len())
	places := slices.Clone(owned.Value)
	for _, part := range cluster.Share(x.group, answers{places, work(owned)}) {
		for i, item := range part.Items {
			all[int(item)] = part.Numbers[i]
		}
	}
	return all
}

// FiberMasses implements Tensor.
func (x *Divided) FiberMasses(p *par.Pool, mode int, fibers *Batch) []float64 {
	return x.answer((mode+1)%len(x.bounds), fibers, func(owned *Batch) []float64 { return x.local.FiberMasses(p, mode, owned) })
}

// LookUp implements Tensor.
func (x *Divided) LookUp(p *par.Pool, cells *Batch) {
	copy(cells.Value, x.answer(0, cells, func(owned *Batch) []float64 {
		x.local.LookUp(p, owned)
		return owned.Value
	}))
}

// pick splits fractions of a list between the processes, which hold consecutive parts
// of it of the given sizes. Each passes its own to local, as fractions of its part.
func (x *Divided) pick(size float64, columns int, fractions []float64, local func(fractions []float64) *Batch) *Batch {
	starts := prefixSums(cluster.Share(x.group, size))
	total, rank := starts[len(starts)-1], x.group.Rank()
	places := make([][]int, x.group.Size())
	var own []float64
	for i, fraction := range fractions {
		position := min(fraction, 1-1e-15) * total
		owner := sort.Search(len(places)-1, func(p int) bool { return starts[p+1] > position })
		if places[owner] = append(places[owner], i); owner == rank {
			own = append(own, (position-starts[rank])/size)
		}
	}
	picked := NewBatch(columns, len(fractions))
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

// PickCells implements Tensor.
func (x *Divided) PickCells(p *par.Pool, fractions []float64, byMass bool) *Batch {
	size := float64(x.share.Stored())
	if byMass {
		size = x.masses.total(p, x.share)
	}
	return x.pick(size, len(x.bounds), fractions, func(own []float64) *Batch { return pickCells(p, x.share, &x.masses, own, byMass) })
}

// ownedFibers returns the tree of a mode's fibers, and the range of them that this process holds.
func (x *Divided) ownedFibers(mode int) (t *Tree, first, end int) {
	t = x.local.fibersOf(mode)
	lo, hi := x.rowsOf((mode + 1) % len(x.bounds))
	return t, t.descend(0, lo, t.fiberLevel()), t.descend(0, hi, t.fiberLevel())
}

// PickFibers implements Tensor.
func (x *Divided) PickFibers(p *par.Pool, mode int, fractions []float64) *Batch {
	t, first, end := x.ownedFibers(mode)
	return x.pick(float64(end-first), len(x.bounds)-1, fractions, func(own []float64) *Batch { return t.pickFibers(p, first, end, own) })
}

// SumCells implements Tensor.
func (x *Divided) SumCells(p *par.Pool, term func(worker int, cells *Batch) linalg.Wide) (sum linalg.Wide) {
	for _, part := range cluster.Share(x.group, sumCells(p, x.share, term)) {
		sum = sum.Add(part)
	}
	return sum
}

// GramTimes implements Tensor.
func (x *Divided) GramTimes(e linalg.Engine, mode int, v linalg.Matrix) linalg.Matrix {
	t, first, end := x.ownedFibers(mode)
	product := t.gramTimes(e, first, end, v)
	x.sumRows(e, mode, product)
	return product
}

// AddFibers implements Tensor. The entries of each drawn fiber go from the process that
// holds it to those that own their rows, and only the rows that they touch are gathered.
func (x *Divided) AddFibers(e linalg.Engine, mode int, fibers *Batch, z, dst linalg.Matrix, touched []bool) {
	defer x.local.scattered()()
	t, owned := x.local.fibersOf(mode), x.ownedItems((mode+1)%len(x.bounds), fibers)
	spans := t.spans(e.Pool, owned)
	messages := make([][]byte, x.group.Size())
	e.For(len(messages), func(_, owner int) {
		messages[owner] = encodeFibers(&t.Entries, spans, owned.Value, x.bounds[mode][owner], x.bounds[mode][owner+1])
	})
	marks := make([]bool, dst.Rows)
	for _, message := range x.group.Exchange(messages) {
		entries, arrived := decodeFibers(message)
		scatter(e, &entries, arrived, z, dst, marks)
	}
	x.gatherMarked(e, mode, dst, marks)
	copy(touched, marks)
}

// encodeFibers packs the parts of spans that lie in rows [lo, hi): two counts, the spans, the values, the rows.
func encodeFibers(entries *kernel.Entries, spans []kernel.Span, items []float64, lo, hi int) []byte {
	var clipped []kernel.Span
	total := 0
	for _, span := range spans {
		if span = clipSpan(entries, span, lo, hi); span.Count > 0 {
			clipped, total = append(clipped, span), total+span.Count
		}
	}
	message := mem.Make[byte](16 + 16*len(clipped) + 12*total + 8)
	header := mem.View[int](message)[:2+2*len(clipped)]
	header[0], header[1] = len(clipped), total
	values, rows := mem.View[float64](message[8*len(header):])[:0], mem.View[uint32](message[8*len(header)+8*total:])[:0]
	for i, span := range clipped {
		header[2+2*i], header[3+2*i] = span.Count, int(items[span.Row])
		for at := span.First; at < span.First+span.Count; at++ {
			values, rows = append(values, entries.Value(at)), append(rows, entries.Row(at))
		}
	}
	return message
}

func decodeFibers(message []byte) (kernel.Entries, []kernel.Span) {
	header := mem.View[int](message)
	spans, total, first := make([]kernel.Span, header[0]), header[1], 0
	for i := range spans {
		spans[i] = kernel.Span{First: first, Count: header[2+2*i], Row: header[3+2*i]}
		first += spans[i].Count
	}
	body := message[16+16*len(spans):]
	return kernel.Entries{Values: mem.View[float64](body[:8*total]), Packed: body[8*total:], Width: 4, RowBits: 32}, spans
}

// gatherMarked completes the marks, and the marked rows of m, of which each process has those that it owns.
func (x *Divided) gatherMarked(e linalg.Engine, mode int, m linalg.Matrix, marks []bool) {
	flags := make([]byte, len(marks))
	for row, marked := range marks {
		if marked {
			flags[row] = 1
		}
	}
	x.group.Gather(flags, x.bounds[mode])
	var rows []uint32
	for row, flag := range flags {
		if marks[row] = flag != 0; marks[row] {
			rows = append(rows, uint32(row))
		}
	}
	starts := make([]int, len(x.bounds[mode]))
	for p, bound := range x.bounds[mode] {
		starts[p] = sort.Search(len(rows), func(i int) bool { return int(rows[i]) >= bound })
	}
	x.packed = mem.Resize(x.packed, len(rows)*m.Cols)
	packed, rank := linalg.Matrix{Rows: len(rows), Cols: m.Cols, Stride: m.Cols, Data: x.packed}, x.group.Rank()
	e.EachBlock(starts[rank+1]-starts[rank], func(_, lo, hi int) {
		for i := starts[rank] + lo; i < starts[rank]+hi; i++ {
			copy(packed.Row(i), m.Row(int(rows[i])))
		}
	})
	x.group.Gather(mem.Bytes(packed.Data), scaled(starts, 8*m.Cols))
	e.EachBlock(len(rows), func(_, lo, hi int) {
		for i := lo; i < hi; i++ {
			copy(m.Row(int(rows[i])), packed.Row(i))
		}
	})
}
