package csf

import (
	"slices"

	"tensorcp/internal/linalg"
	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/mem"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
)

// shortFiber is the mean number of entries in a fiber below which AddAllFibers goes slice by slice. For such short
// fibers, finding a row of z for every entry costs less than scattering the fibers.
const shortFiber = 32

// relabeller makes a copy of a task's entries in which each entry's row is replaced by a row of z: the row that goes
// with the entry's fiber along the root mode.
type relabeller struct {
	cells   *tensor.Batch
	rows    []uint32
	entries kernel.Entries
}

// addBySlices computes AddAllFibers for the root mode of the tree, as a contraction with z in place of the leaf factor
// and plain addition as the fold. Each row of the result is a sum over its own slice, so nothing is scattered.
func (t *Tree) addBySlices(e linalg.Engine, z linalg.Matrix, rowsOf tensor.RowsOf) (dst linalg.Matrix) {
	order := len(t.Children) + 1
	relabellers := par.NewLocal(e.Pool, func() *relabeller { return &relabeller{cells: tensor.NewBatch(order, 0)} })
	unit := linalg.Ones(z.Cols)
	c := &contraction[float64]{
		Pool: e.Pool, Rows: e.Rows, tree: t, leaf: z.Data, widths: slices.Repeat([]int{z.Stride}, order-1),
		fold: func(_ *walker[float64], _ int, parent, sums []float64, ids []uint32) {
			e.AddColumnSums(parent, linalg.Matrix{Rows: len(ids), Data: sums}, unit)
		},
		entriesOf: func(worker int, of task) (*kernel.Entries, int) {
			first, end := t.entriesIn(of)
			return relabellers.Get(worker).read(t, first, end, rowsOf), first
		},
	}
	rows := t.nodes(0)
	dst.ReshapeToFill(rows, z.Cols)
	c.run(t.planTasks(e.Pool, 0, rows), dst.Data)
	return dst
}

// read returns the relabelled copy of the entries [first, end) of t, which is valid until the next call.
func (r *relabeller) read(t *Tree, first, end int, rowsOf tensor.RowsOf) *kernel.Entries {
	const rowBytes = 4
	r.cells.Resize(end - first)
	t.readValues(r.cells.Value, first)
	t.readRows(r.cells, first, end)
	fibers := &tensor.Batch{Index: r.cells.Index[1:], Value: r.cells.Value}
	r.rows = mem.Resize(r.rows, end-first+kernel.Slack/rowBytes)
	rowsOf(r.rows[:end-first], fibers)
	r.entries = kernel.Entries{Packed: mem.Bytes(r.rows), Width: rowBytes, RowBits: 8 * rowBytes, Values: r.cells.Value}
	return &r.entries
}
