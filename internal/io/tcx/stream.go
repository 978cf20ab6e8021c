package tcx

import (
	"slices"

	"tensorcp/internal/io/format"
	"tensorcp/internal/linalg"
	"tensorcp/internal/mem"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/compact"
	"tensorcp/internal/tensor/coo"
)

// streaming is the state of a File that receives the entries of a text file while the text is being read. File then implements format.Sink.
//
// The segments first get the indices of the text, since the index base and the empty slices are known only at its end. Each segment is
// then packed again with rows. That never widens a column, so the segment fits in its old place.
type streaming struct {
	// pending has the blocks whose entries have not all been written, and written is the number of their entries that have been.
	pending []*coo.Block
	written int
	census  coo.Census
	// scratch is nil while the entries are streamed. Afterwards it holds the coordinates.
	scratch mem.Store
}

// Store implements format.Sink. While the entries are streamed, their blocks live only briefly, on the heap.
func (f *File) Store() mem.Store { return blockStore{Store: &mem.Heap{}, file: f} }

type blockStore struct {
	mem.Store
	file *File
}

func (s blockStore) Bytes(n int) ([]byte, error) {
	if s.file.scratch != nil {
		return s.file.scratch.Bytes(n)
	}
	return mem.Make[byte](n), nil
}

func (s blockStore) Release() { s.file.disk.Release() }

// Take implements format.Sink.
func (f *File) Take(p *par.Pool, order int, blocks []*coo.Block) (left []*coo.Block, err error) {
	if f.scratch != nil {
		return blocks, nil
	}
	if f.segments == nil {
		if err := f.begin(p, order); err != nil {
			return nil, err
		}
	}
	fresh := coo.NewCoordinates(order, blocks)
	if !coo.Sorted(slices.Concat(f.pending, fresh.Blocks)) {
		left, err = f.GiveBack(p, 0)
		return append(left, fresh.Blocks...), err
	}
	f.census.Add(fresh.Census(p))
	f.pending = append(f.pending, fresh.Blocks...)
	return nil, f.flush(true)
}

// flush writes the pending entries. If more are to come, it leaves those whose segment may depend on them.
func (f *File) flush(more bool) error {
	list := coo.NewList(f.pending, coo.Unchanged(make([]int, f.segments.order)))
	bounds := compact.Cut(list, f.written, more)
	if f.written = bounds[len(bounds)-1]; f.written > 0 {
		// The block of the last entry that is written stays, since the next entries are compared with that entry.
		block, entry := list.Locate(f.written - 1)
		f.pending, f.written = slices.Clone(f.pending[block:]), entry+1
	}
	return f.segments.append(list, bounds, func(float64) {})
}

// GiveBack implements format.Sink.
func (f *File) GiveBack(p *par.Pool, skip int) ([]*coo.Block, error) {
	if err := f.flush(false); err != nil {
		return nil, err
	}
	order := f.segments.order
	f.scratch = f.disk.NewStore()
	x := f.segments.tensor(tensor.Shape{Dims: make([]int, order)}, linalg.Sequence(order))
	c, err := coo.FromStored(p, x.Shape().Dims, x.Stored()-skip, f.scratch, func(dst *tensor.Batch, lo, hi int) { x.ReadCells(dst, skip+lo, skip+hi) })
	if err != nil {
		return nil, err
	}
	return c.Blocks, f.restart()
}

// Finish implements format.Sink.
func (f *File) Finish(p *par.Pool, contents *format.Contents) error {
	if f.scratch != nil || f.census == (coo.Census{}) {
		return nil
	}
	if err := f.flush(false); err != nil {
		return err
	}
	c, w := contents.Coordinates, f.segments
	modes := linalg.Sequence(w.order)
	raw := w.tensor(tensor.Shape{Dims: c.Dims}, modes)
	used := make([]*coo.SliceSet, w.order)
	for mode := range used {
		used[mode] = coo.NewSliceSet(c.Dims[mode], raw.Stored(), c.Base)
	}
	raw.EachColumn(p, func(level int, indices []uint32) { used[level].Add(indices) })
	numbering := c.NumberSlices(raw.Stored(), func(mode int) []uint32 { return used[mode].Sorted() })

	isMasked := f.census.Zeros+f.census.Missing > 0
	p.For(len(w.segments), func(worker, i int) {
		packer := w.packers.Get(worker)
		packer.entries.Resize(w.segments[i].Len())
		w.segments[i].Read(packer.entries, 0)
		for mode, indices := range packer.entries.Index {
			numbering.Renumber(mode, indices)
		}
		if isMasked {
			coo.MarkMasked(packer.entries.Value)
		}
		packer.used = 0
		w.put(i, w.segments[i].Bytes(), packer.pack())
		raw.Visited(i)
	})
	if f.census.Missing > 0 {
		numbering.Shape.Mask = &tensor.Mask{Incomplete: true}
	}
	f.streamed = w.tensor(numbering.Shape, modes)
	contents.Coordinates, contents.Indexed, contents.IndexedCensus = nil, f.streamed, f.census
	return nil
}
