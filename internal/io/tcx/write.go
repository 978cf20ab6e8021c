package tcx

import (
	"encoding/json"
	"hash/crc32"

	"tensorcp/internal/io/save"
	"tensorcp/internal/io/spill"
	"tensorcp/internal/mem"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor/coo"
	"tensorcp/internal/tensor/csf"
)

// Write builds the CSF trees of sorted coordinates directly in the output file, within the memory budget of disk.
func Write(p *par.Pool, out *save.Output, c *coo.Coordinates, origin Origin, disk *spill.Disk, progress func(float64)) error {
	store := disk.StoreIn(out.File(), out.Path())
	header, err := store.Bytes(headerBytes)
	if err != nil {
		return err
	}
	census := c.Census(p)
	if census.Zeros+census.Missing > 0 {
		c.MarkMasked(p, store)
	}
	x, err := csf.Index(p, c, c.Number(p, store), store, progress)
	if err != nil {
		return err
	}
	w := &writer{pool: p, store: store}
	record := w.describe(x)
	record.Zeros = census.Zeros
	record.MissingCells = census.Missing
	record.Origin = origin
	directory, _ := json.Marshal(record) // the record holds only finite numbers and strings
	listing := w.storeArray(directory, 1)
	if w.err != nil {
		return w.err
	}
	copy(header, headerOf(directory, listing.Offset, store.Size()))
	disk.Close()
	return nil
}

type writer struct {
	pool  *par.Pool
	store *spill.Store
	err   error
}

func (w *writer) describe(x *csf.Tensor) directoryRecord {
	shape := x.Shape()
	d := directoryRecord{Dims: shape.Dims, Rows: shape.Rows, NNZ: shape.NNZ}
	for mode, t := range x.Trees {
		d.Kept = append(d.Kept, w.storeArray(mem.Bytes(shape.Kept[mode]), 4))
		tree := treeRecord{Entries: w.storeArray(t.Entries.Packed[:shape.NNZ*t.Entries.Width], t.Entries.Width)}
		if !t.Entries.Coded {
			tree.Values = w.storeArray(mem.Bytes(t.Entries.Values), 8)
		} else if mode == 0 {
			d.Table = w.storeArray(mem.Bytes(t.Entries.Values), 8)
		}
		for l, children := range t.Children {
			tree.Levels = append(tree.Levels,
				levelRecord{IDs: w.storeArray(mem.Bytes(t.IDs[l]), 4), Children: w.storeArray(mem.Bytes(children.Low), 4), Wraps: children.Wraps})
		}
		d.Trees = append(d.Trees, tree)
	}
	return d
}

// storeArray returns the directory record, with checksums, of an array whose elements have width bytes. It first copies the array
// into the file, unless the array was built there.
func (w *writer) storeArray(data []byte, width int) arrayRecord {
	if len(data) == 0 || w.err != nil {
		return arrayRecord{}
	}
	if w.store.OffsetOf(data) < 0 {
		var stored []byte
		stored, w.err = w.store.Bytes(len(data))
		if w.err != nil {
			return arrayRecord{}
		}
		data = stored[:copy(stored, data)]
	}
	a := arrayRecord{Offset: w.store.OffsetOf(data), Count: len(data) / width}
	a.Checksums = make([]uint32, par.CeilDiv(a.Count, chunkElements))
	w.pool.Ranges(a.Count, chunkElements, func(_, lo, hi int) {
		a.Checksums[lo/chunkElements] = crc32.Checksum(data[lo*width:hi*width], castagnoli)
		spill.DropPages(data[lo*width : hi*width])
	})
	return a
}
