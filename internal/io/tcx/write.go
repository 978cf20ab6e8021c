package tcx

import (
	"cmp"
	"encoding/json"
	"hash/crc32"

	"tensorcp/internal/io/save"
	"tensorcp/internal/io/spill"
	"tensorcp/internal/mem"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/compact"
	"tensorcp/internal/tensor/coo"
	"tensorcp/internal/tensor/csf"
)

// File is a .tcx file that is being written. Its index is built directly in the file, within the memory budget of a spill.Disk.
type File struct {
	out   *save.Output
	disk  *spill.Disk
	index tensor.Index
	// store is nil until the file is begun. header is the first array in it.
	store  *spill.Store
	header []byte
	// segments is nil unless a compact index has been begun, and streamed is nil unless that index has received a whole text file.
	segments *segmentWriter
	streamed *compact.Tensor
	streaming
}

// NewFile returns the file that will have the given kind of index.
func NewFile(out *save.Output, index tensor.Index, disk *spill.Disk) *File {
	return &File{out: out, disk: disk, index: index}
}

func (f *File) begin(p *par.Pool, order int) (err error) {
	f.store = f.disk.StoreIn(f.out.File(), f.out.Path())
	f.header, err = f.store.Bytes(headerBytes)
	if f.index == tensor.IndexCompact {
		f.segments = newSegmentWriter(p, f.store, order)
	}
	return err
}

// restart empties the file.
func (f *File) restart() error {
	store := f.store
	f.store, f.segments, f.streamed, f.pending = nil, nil, nil, nil
	if store == nil {
		return nil
	}
	return store.Empty()
}

// Write builds the index of sorted coordinates, which must not be used afterwards, and completes the file. For an index of all modes it also returns an
// estimate of the share of the file's size that a compact index would take.
func (f *File) Write(p *par.Pool, c *coo.Coordinates, origin Origin, progress func(float64)) (compactShare float64, err error) {
	if err := f.restart(); err != nil {
		return 0, err
	}
	census := c.Census(p)
	if census.Zeros+census.Missing > 0 {
		c.MarkMasked(p, f.Store())
	}
	numbering := c.Number(p, f.Store())
	list := coo.NewList(c.Blocks, numbering)
	if f.index == tensor.IndexCompact {
		sorted, modes, err := compact.Arrange(p, list, f.disk.NewStore)
		if err != nil {
			return 0, err
		}
		return 0, f.writeCompact(p, sorted, numbering.Shape, modes, census, origin, progress)
	}
	if err := f.begin(p, len(c.Dims)); err != nil {
		return 0, err
	}
	compactBytes := compact.EstimateBytes(list)
	x, err := csf.Index(p, c, numbering, f.store, progress)
	if err != nil {
		return 0, err
	}
	err = f.finish(p, x.Shape(), census, origin, func(d *directoryRecord, w *writer) { w.describeTrees(d, x) })
	return compactBytes / float64(f.store.Size()), err
}

// WriteStreamed completes a file that has received a whole text file as its format.Sink. If the tensor has a better order of modes,
// the file is written again in that order.
func (f *File) WriteStreamed(p *par.Pool, origin Origin, progress func(float64)) error {
	x := f.streamed
	modes := compact.BetterOrder(p, x)
	if modes == nil {
		return f.finishCompact(p, x, f.census, origin)
	}
	sorted, err := compact.SortedBy(p, x, modes, f.disk.NewStore)
	if err != nil {
		return err
	}
	return f.writeCompact(p, sorted, *x.Shape(), modes, f.census, origin, progress)
}

// writeCompact writes the segments of sorted entries in place of anything that the file has, and completes the file.
func (f *File) writeCompact(p *par.Pool, sorted compact.Sorted, shape tensor.Shape, modes []int, census coo.Census, origin Origin,
	progress func(float64)) error {
	if err := cmp.Or(f.restart(), f.begin(p, len(modes))); err != nil {
		return err
	}
	if err := f.segments.append(sorted, compact.Cut(sorted, 0, false), progress); err != nil {
		return err
	}
	return f.finishCompact(p, f.segments.tensor(shape, modes), census, origin)
}

// finishCompact completes the file that has the segments of x.
func (f *File) finishCompact(p *par.Pool, x *compact.Tensor, census coo.Census, origin Origin) error {
	return f.finish(p, x.Shape(), census, origin, func(d *directoryRecord, w *writer) { f.segments.describe(d, x, w) })
}

// finish writes the directory and the header. describe adds the index to the directory.
func (f *File) finish(p *par.Pool, shape *tensor.Shape, census coo.Census, origin Origin, describe func(*directoryRecord, *writer)) error {
	w := &writer{pool: p, store: f.store}
	d := directoryRecord{Dims: shape.Dims, Rows: shape.Rows, NNZ: shape.NNZ, Zeros: census.Zeros, MissingCells: census.Missing, Origin: origin}
	for _, kept := range shape.Kept {
		d.Kept = append(d.Kept, w.storeArray(mem.Bytes(kept), 4))
	}
	describe(&d, w)
	directory, _ := json.Marshal(d) // the record holds only finite numbers and strings
	listing := w.storeArray(directory, 1)
	if w.err != nil {
		return w.err
	}
	copy(f.header, headerOf(d.version(), directory, listing.Offset, f.store.Size()))
	f.disk.Close()
	return nil
}

type writer struct {
	pool  *par.Pool
	store *spill.Store
	err   error
}

func (w *writer) describeTrees(d *directoryRecord, x *csf.Tensor) {
	shape := x.Shape()
	for mode, t := range x.Trees {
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
