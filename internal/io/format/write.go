package format

import (
	"fmt"
	"slices"
	"strings"

	"tensorcp/internal/io/save"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/coo"
	"tensorcp/internal/tensor/dense"
)

// Entries is a tensor that a writer can fetch one part at a time, so that it need not be in memory as a whole.
type Entries struct {
	Dims  []int
	Parts int
	// Background is the value of a cell that has no entry: 0, or NaN if such a cell is missing.
	Background float64
	// Read replaces the contents of dst with the entries of one part, with 0-based indices.
	Read func(dst *tensor.Batch, part int)
}

// DenseEntries lists every cell of x, zeros too.
func DenseEntries(x *dense.Tensor) Entries {
	return Entries{Dims: x.Shape().Dims, Parts: par.CeilDiv(len(x.Data), cellsPerBlock), Read: func(dst *tensor.Batch, part int) {
		x.ReadCells(dst, part*cellsPerBlock, min(len(x.Data), (part+1)*cellsPerBlock))
	}}
}

// WriteFROSTT writes FROSTT text that reads back as the same tensor. The format has no header, so a reader takes the sizes from the
// greatest indices. If the last slice of some mode is empty, WriteFROSTT therefore adds the tensor's last cell, with the background
// value.
func WriteFROSTT(p *par.Pool, out *save.Output, entries Entries) error {
	order := len(entries.Dims)
	type worker struct {
		batch   *tensor.Batch
		reached []bool
	}
	workers := par.NewLocal(p, func() *worker { return &worker{tensor.NewBatch(order, 0), make([]bool, order)} })
	err := out.WritePieces(p, entries.Parts, func(number, part int, dst []byte) []byte {
		w := workers.Get(number)
		entries.Read(w.batch, part)
		for mode, column := range w.batch.Index {
			w.reached[mode] = w.reached[mode] || slices.Contains(column, uint32(entries.Dims[mode]-1))
		}
		if part > 0 || w.batch.Len() == 0 || int(w.batch.Index[0][0])+1 != order {
			return AppendEntries(dst, w.batch)
		}
		// A first line of whole numbers that starts with the number of modes could be read back as a header, so its value is written
		// with ".0".
		dst = AppendEntries(dst, w.batch.Slice(0, 1))
		if !strings.ContainsAny(string(dst), ".eN") {
			dst = append(dst[:len(dst)-1], ".0\n"...)
		}
		return AppendEntries(dst, w.batch.Slice(1, w.batch.Len()))
	})
	for mode := range order {
		if err == nil && !slices.ContainsFunc(workers.Built(), func(w *worker) bool { return w.reached[mode] }) {
			_, err = fmt.Fprintf(out, "%s %v\n", tensor.JoinSizes(entries.Dims, " "), entries.Background)
			break
		}
	}
	return err
}

// Write writes sorted coordinates in the named format, which is FROSTT, Sptensor, SplattBinary or Npy.
func Write(p *par.Pool, out *save.Output, name string, c *coo.Coordinates, missing Missing) error {
	switch name {
	case SplattBinary:
		return writeSplattBinary(p, out, c)
	case FROSTT:
		return WriteFROSTT(p, out, Entries{Dims: c.Dims, Parts: len(c.Blocks), Background: missing.Background(), Read: c.ReadBlock})
	case Npy:
		return WriteCells(p, out, DenseEntries(dense.WithEmptySlices(p, c, missing.Background())))
	}
	// Without "indices-start-at-one", GenTen would read the indices as 0-based. Tensor Toolbox and pyttb read only the first word of
	// the line.
	if _, err := fmt.Fprintf(out, "sptensor indices-start-at-one\n%d\n%s\n%d\n", len(c.Dims), tensor.JoinSizes(c.Dims, " "), c.Len()); err != nil {
		return err
	}
	batches := par.NewLocal(p, func() *tensor.Batch { return tensor.NewBatch(len(c.Dims), 0) })
	return out.WritePieces(p, len(c.Blocks), func(worker, i int, dst []byte) []byte {
		c.ReadBlock(batches.Get(worker), i)
		return AppendEntries(dst, batches.Get(worker))
	})
}
