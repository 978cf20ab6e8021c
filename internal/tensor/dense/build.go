package dense

import (
	"tensorcp/internal/linalg"
	"tensorcp/internal/mem"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/coo"
	"tensorcp/internal/tensor/scan"
)

// FromCoordinates returns the dense form of sorted coordinates, without the empty slices that the numbering leaves out. A cell
// without an entry is 0, or masked if the shape says that unlisted cells are missing. It releases the blocks of c, which must not
// be used afterwards.
func FromCoordinates(p *par.Pool, c *coo.Coordinates, numbering coo.Numbering, store mem.Store) (*Tensor, error) {
	data, err := mem.AllocToFill[float64](store, int(tensor.Cells(numbering.Shape.Rows)))
	if err != nil {
		return nil, err
	}
	x := &Tensor{Values: linalg.ValuesOf(data), shape: numbering.Shape}
	background := 0.0
	if x.shape.Unlisted() {
		background = tensor.Masked
	}
	x.setAll(p, background)
	x.fill(p, len(c.Blocks), func(cells *tensor.Batch, i int) {
		numbering.ReadRows(cells, c.Blocks[i])
		c.Blocks[i].ReadValues(cells.Value, 0)
	})
	c.Blocks = nil
	mem.Reclaim(x.shape.NNZ)
	return x, nil
}

// WithEmptySlices returns the dense form of coordinates that have no repeats, at the full sizes c.Dims. A cell without an entry
// gets the value background.
func WithEmptySlices(p *par.Pool, c *coo.Coordinates, background float64) *Tensor {
	x := newToFill(c.Dims)
	x.setAll(p, background)
	x.fill(p, len(c.Blocks), c.ReadBlock)
	return x
}

func (x *Tensor) setAll(p *par.Pool, value float64) {
	p.Ranges(x.Len(), scan.CellsPerTask, func(_, lo, hi int) {
		for i := lo; i < hi; i++ {
			x.Data[i] = value
		}
	})
}

func (x *Tensor) fill(p *par.Pool, parts int, read func(cells *tensor.Batch, part int)) {
	batches := par.NewLocal(p, func() *tensor.Batch { return tensor.NewBatch(x.shape.Order(), 0) })
	p.For(parts, func(worker, part int) {
		read(batches.Get(worker), part)
		x.Put(batches.Get(worker))
	})
}

// From returns a dense copy of x in double precision.
func From(p *par.Pool, x tensor.Listed) *Tensor {
	d := newToFill(x.Shape().Rows)
	d.shape = *x.Shape()
	if dense, ok := x.(*Tensor); ok {
		p.Ranges(len(d.Data), scan.CellsPerTask, func(_, lo, hi int) { dense.ReadValues(d.Data[lo:hi], lo) })
		return d
	}
	d.setAll(p, 0)
	d.fill(p, par.CeilDiv(x.Stored(), scan.CellsPerTask), func(cells *tensor.Batch, part int) {
		x.ReadCells(cells, part*scan.CellsPerTask, min(x.Stored(), (part+1)*scan.CellsPerTask))
	})
	return d
}

// Put sets the listed cells to their values. The tensor must have its values in Data.
func (x *Tensor) Put(cells *tensor.Batch) {
	for i, value := range cells.Value {
		x.Data[x.Position(cells, i)] = value
	}
}
