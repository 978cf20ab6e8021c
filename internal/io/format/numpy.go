package format

import (
	"fmt"

	"tensorcp/internal/io/npy"
	"tensorcp/internal/io/save"
	"tensorcp/internal/io/stream"
	"tensorcp/internal/mem"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
)

func readNpy(p *par.Pool, s *stream.Stream, o *Options) (*Contents, error) {
	a, err := npy.Open(s)
	if err != nil {
		return nil, err
	}
	if cells := tensor.Cells(a.Shape); s.File != nil && cells*float64(a.Width) > float64(s.Size) {
		return nil, fmt.Errorf("the header declares %.0f cells, but %w", cells, stream.ErrCutOff)
	}
	a.RandomAccess = s.Rest()
	return readArray(p, a, Npy, s.File != nil, o)
}

// readArray reads a dense array of the named format. sizeChecked says that the file is known to be large enough for the array's
// shape, so that all the cells can be allocated at once.
func readArray(p *par.Pool, a *npy.Array, name string, sizeChecked bool, o *Options) (*Contents, error) {
	if err := tensor.CheckSizes(a.Shape); err != nil {
		return nil, err
	}
	builder, cells := newDenseBuilder(p, a.Shape, a.Fortran, o), tensor.Cells(a.Shape)
	reached := func(cell int) { o.Progress(float64(cell) / cells) }
	a.AllowsNaN = true
	var err error
	if sizeChecked && !o.KeepSparse {
		err = builder.fillAll(int(cells), func(dst []float64) error { return a.ReadInto(p, dst, reached) })
	} else {
		err = a.ReadAll(func(n int) ([]float64, error) {
			reached(builder.count())
			return builder.extend(n)
		})
	}
	if err != nil {
		return nil, err
	}
	return builder.finish(name)
}

// WriteCells writes a NumPy array. cells must list every cell of the tensor, in C order.
func WriteCells(p *par.Pool, out *save.Output, cells Entries) error {
	if _, err := out.Write(npy.Header(cells.Dims)); err != nil {
		return err
	}
	batches := par.NewLocal(p, func() *tensor.Batch { return tensor.NewBatch(len(cells.Dims), 0) })
	return out.WritePieces(p, cells.Parts, func(worker, part int, dst []byte) []byte {
		cells.Read(batches.Get(worker), part)
		return append(dst, mem.Bytes(batches.Get(worker).Value)...)
	})
}
