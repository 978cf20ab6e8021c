package tensor

import (
	"tensorcp/internal/linalg"
	"tensorcp/internal/mem"
	"tensorcp/internal/par"
)

// FromCoordinates uses up sorted coordinates and returns their rows as a dense tensor.
func FromCoordinates(p *par.Pool, c *Coordinates, numbering Numbering, store mem.Store) (*Dense, error) {
	data, err := mem.Alloc[float64](store, int(Cells(numbering.Shape.Rows)))
	if err != nil {
		return nil, err
	}
	x := &Dense{Data: data, shape: numbering.Shape}
	x.fill(p, len(c.Blocks), func(cells *Batch, i int) {
		numbering.ReadRows(cells, c.Blocks[i])
		c.Blocks[i].readValues(cells.Value, 0)
	})
	c.Blocks = nil
	mem.Reclaim(x.shape.NNZ)
	return x, nil
}

// WithEmptySlices returns every cell of coordinates that have no repeats, those of empty slices too.
func WithEmptySlices(p *par.Pool, c *Coordinates) *Dense {
	x := NewDense(c.Dims, nil)
	x.fill(p, len(c.Blocks), c.ReadBlock)
	return x
}

func (x *Dense) fill(p *par.Pool, parts int, read func(cells *Batch, part int)) {
	batches := par.NewLocal(p, func() *Batch { return NewBatch(x.shape.Order(), 0) })
	p.For(parts, func(worker, part int) {
		read(batches.Get(worker), part)
		x.put(batches.Get(worker))
	})
}

// Densify returns x with every cell stored, in new memory.
func Densify(p *par.Pool, x Local) *Dense {
	d := NewDense(x.Shape().Rows, nil)
	d.shape = *x.Shape()
	if dense, ok := x.(*Dense); ok {
		p.Ranges(len(d.Data), cellsPerTask, func(_, lo, hi int) { copy(d.Data[lo:hi], dense.Data[lo:]) })
		return d
	}
	x.SumCells(p, func(_ int, cells *Batch) linalg.Wide {
		d.put(cells)
		return linalg.Wide{}
	})
	return d
}

func (x *Dense) put(cells *Batch) {
	for i, value := range cells.Value {
		x.Data[x.position(cells, i)] = value
	}
}
