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
	if err := tensor.CheckSizes(a.Shape); err != nil {
		return nil, err
	}
	a.AllowsNaN = true
	vouched := 0
	if cells := tensor.Cells(a.Shape); s.File != nil {
		if cells*float64(a.Width) > float64(s.Size) {
			return nil, fmt.Errorf("the header promises %.0f cells, but %w", cells, stream.ErrCutOff)
		}
		vouched = int(cells)
	}
	sink := newCellSink(p, a.Shape, a.Fortran, vouched, o)
	if err := a.ReadAll(func(n int) ([]float64, error) {
		o.Progress(s.Fraction())
		return sink.room(n)
	}); err != nil {
		return nil, err
	}
	return sink.finish(Npy)
}

// WriteCells writes entries that list every cell in order as a NumPy array.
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
