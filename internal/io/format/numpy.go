package format

import (
	"fmt"
	"slices"

	"golang.org/x/sys/unix"

	"tensorcp/internal/io/npy"
	"tensorcp/internal/io/save"
	"tensorcp/internal/io/stream"
	"tensorcp/internal/linalg"
	"tensorcp/internal/mem"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/dense"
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
	if x := mapArray(s, a, o); x != nil {
		// An infinite value is left to the ordinary reader, whose error names the cell.
		if survey := x.Survey(p); !survey.Infinite {
			return newDenseBuilder(p, a.Shape, a.Fortran, o).contentsOf(Npy, x, survey)
		}
	}
	return readArray(p, a, Npy, s.File != nil, o)
}

// mapArray returns the array of an uncompressed file of floats, in the order of the file and mapped into memory. It returns nil if the
// file has to be read instead, or is so small that reading it costs nothing. The mapping lasts as long as the process.
func mapArray(s *stream.Stream, a *npy.Array, o *Options) *dense.Tensor {
	const leastBytes = 1 << 20
	if s.File == nil || s.Size < leastBytes || o.KeepSparse || !a.IsNativeFloat() || tensor.CheckSizes(a.Shape) != nil {
		return nil
	}
	_, offset, size := a.RandomAccess.Outer()
	if int(offset)%a.Width != 0 || float64(size) != float64(a.Width)*tensor.Cells(a.Shape) {
		return nil
	}
	file, err := unix.Mmap(int(s.File.Fd()), 0, s.Size, unix.PROT_READ, unix.MAP_SHARED)
	if err != nil {
		return nil
	}
	sizes, values := slices.Clone(a.Shape), linalg.ValuesOf(mem.View[float32](file[offset:]))
	if a.Width == 8 {
		values = linalg.ValuesOf(mem.View[float64](file[offset:]))
	}
	if a.Fortran {
		slices.Reverse(sizes)
	}
	x := dense.Over(sizes, values)
	x.Mapped = true
	return x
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
	builder.narrows = a.FitsSingle && !o.KeepSparse
	var err error
	if sizeChecked && builder.narrows {
		err = builder.reserveSingles(int(cells))
	}
	if sizeChecked && !o.KeepSparse && !builder.narrows {
		err = builder.fillAll(int(cells), func(dst []float64) error { return a.ReadInto(p, dst, reached) })
	} else if err == nil {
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
