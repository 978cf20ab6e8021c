package io

import (
	"encoding/binary"
	"encoding/json"
	"hash/crc32"

	"tensorcp/internal/io/save"
	"tensorcp/internal/io/spill"
	"tensorcp/internal/mem"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor/coo"
	"tensorcp/internal/tensor/sparse"
)

// The layout of a .tcx file is in docs/formats.md.
const (
	tcxMagic   = "\x89TCX\r\n\x1a\n"
	tcxVersion = 1
	tcxHeader  = 64
	// tcxChunk is how many elements of an array share a checksum.
	tcxChunk = 1 << 20
)

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

type tcxDirectory struct {
	Dims []int `json:"dims"`
	Rows []int `json:"rows"`
	NNZ  int   `json:"nnz"`
	// Kept has an empty array for a mode without empty slices.
	Kept []tcxArray `json:"kept"`
	// Table is empty if each tree has Values.
	Table tcxArray  `json:"table"`
	Trees []tcxTree `json:"trees"`
}

type tcxTree struct {
	Levels  []tcxLevel `json:"levels"`
	Entries tcxArray   `json:"entries"`
	Values  tcxArray   `json:"values"`
}

type tcxLevel struct {
	IDs      tcxArray `json:"ids"`
	Children tcxArray `json:"children"`
	Wraps    []int    `json:"wraps"`
}

type tcxArray struct {
	Offset    int      `json:"offset"`
	Count     int      `json:"count"`
	Checksums []uint32 `json:"crc32c"`
}

// WriteTcx indexes sorted coordinates straight into a file, within the disk's memory budget.
func WriteTcx(p *par.Pool, out *save.Output, c *coo.Coordinates, disk *spill.Disk, progress func(float64)) error {
	store := disk.StoreIn(out.File(), out.Path())
	header, err := store.Bytes(tcxHeader)
	if err != nil {
		return err
	}
	x, err := sparse.Index(p, c, c.Number(p, store), store, progress)
	if err != nil {
		return err
	}
	w := &tcxWriter{pool: p, store: store}
	directory, _ := json.Marshal(w.describe(x)) // it holds only numbers
	listing := w.place(directory, 1)
	if w.err != nil {
		return w.err
	}
	copy(header, tcxHeaderOf(directory, listing.Offset, store.Size()))
	disk.Close()
	return nil
}

func tcxHeaderOf(directory []byte, offset, fileSize int) []byte {
	header := binary.LittleEndian.AppendUint32([]byte(tcxMagic), tcxVersion)
	header = binary.LittleEndian.AppendUint32(header, crc32.Checksum(directory, castagnoli))
	for _, number := range []int{offset, len(directory), fileSize} {
		header = binary.LittleEndian.AppendUint64(header, uint64(number))
	}
	header = append(header, make([]byte, tcxHeader-4-len(header))...)
	return binary.LittleEndian.AppendUint32(header, crc32.Checksum(header, castagnoli))
}

type tcxWriter struct {
	pool  *par.Pool
	store *spill.Store
	err   error
}

func (w *tcxWriter) describe(x *sparse.Tensor) tcxDirectory {
	shape := x.Shape()
	d := tcxDirectory{Dims: shape.Dims, Rows: shape.Rows, NNZ: shape.NNZ}
	for mode, t := range x.Trees {
		d.Kept = append(d.Kept, w.place(mem.Bytes(shape.Kept[mode]), 4))
		tree := tcxTree{Entries: w.place(t.Entries.Packed[:shape.NNZ*t.Entries.Width], t.Entries.Width)}
		if !t.Entries.Coded {
			tree.Values = w.place(mem.Bytes(t.Entries.Values), 8)
		} else if mode == 0 {
			d.Table = w.place(mem.Bytes(t.Entries.Values), 8)
		}
		for l, children := range t.Children {
			tree.Levels = append(tree.Levels, tcxLevel{IDs: w.place(mem.Bytes(t.IDs[l]), 4), Children: w.place(mem.Bytes(children.Low), 4), Wraps: children.Wraps})
		}
		d.Trees = append(d.Trees, tree)
	}
	return d
}

// place returns where an array of elements of a width lies, after copying it into the file if it is not there.
func (w *tcxWriter) place(data []byte, width int) tcxArray {
	if len(data) == 0 || w.err != nil {
		return tcxArray{}
	}
	if w.store.OffsetOf(data) < 0 {
		var stored []byte
		if stored, w.err = w.store.Bytes(len(data)); w.err != nil {
			return tcxArray{}
		}
		data = stored[:copy(stored, data)]
	}
	a := tcxArray{Offset: w.store.OffsetOf(data), Count: len(data) / width}
	a.Checksums = make([]uint32, par.CeilDiv(a.Count, tcxChunk))
	w.pool.Ranges(a.Count, tcxChunk, func(_, lo, hi int) {
		a.Checksums[lo/tcxChunk] = crc32.Checksum(data[lo*width:hi*width], castagnoli)
		spill.DropPages(data[lo*width : hi*width])
	})
	return a
}
