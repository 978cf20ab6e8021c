package tcx

import (
	"hash/crc32"

	"tensorcp/internal/io/spill"
	"tensorcp/internal/mem"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/compact"
)

// segmentsPerWindow is how many segments for each thread are packed before they are copied into the file.
const segmentsPerWindow = 256

// segmentWriter appends the segments of a compact index to a file.
type segmentWriter struct {
	pool  *par.Pool
	store *spill.Store
	order int
	// segments lie in the file. places has the offset and the size of each.
	segments []compact.Segment
	places   []uint64
	packers  par.Local[segmentPacker]
}

// segmentPacker packs segments into memory of its own, which it reuses for the next window.
type segmentPacker struct {
	*compact.Packer
	entries *tensor.Batch
	room    []byte
	used    int
}

func (p *segmentPacker) allocate(n int) ([]byte, error) {
	if p.used+n > len(p.room) {
		p.room, p.used = mem.Make[byte](max(n, 2*len(p.room))), 0
	}
	p.used += n
	clear(p.room[p.used-n : p.used])
	return p.room[p.used-n : p.used], nil
}

// pack packs the packer's entries. The result is valid until used is set to 0.
func (p *segmentPacker) pack() []byte {
	s, _ := p.Pack(p.entries, p.allocate) // only the allocation could fail
	return s.Bytes()
}

func newSegmentWriter(p *par.Pool, store *spill.Store, order int) *segmentWriter {
	return &segmentWriter{pool: p, store: store, order: order, packers: par.NewLocal(p, func() *segmentPacker {
		return &segmentPacker{Packer: compact.NewPacker(), entries: tensor.NewBatch(order, 0)}
	})}
}

// append writes the segments of a list that have the given bounds.
func (w *segmentWriter) append(list compact.Sorted, bounds []int, progress func(float64)) error {
	for first, count := 0, len(bounds)-1; first < count; first += segmentsPerWindow * w.pool.Threads() {
		progress(float64(first) / float64(count))
		packed := make([][]byte, min(count-first, segmentsPerWindow*w.pool.Threads()))
		w.pool.For(len(packed), func(worker, i int) {
			list.ReadCells(w.packers.Get(worker).entries, bounds[first+i], bounds[first+i+1])
			packed[i] = w.packers.Get(worker).pack()
		})
		starts := []int{0}
		for i, data := range packed {
			starts = append(starts, starts[i]+len(data))
		}
		room, err := w.store.Bytes(starts[len(packed)])
		if err != nil {
			return err
		}
		offset, done := w.store.OffsetOf(room), len(w.segments)
		for i, data := range packed {
			w.places = append(w.places, uint64(offset+starts[i]), uint64(len(data)))
		}
		w.segments = append(w.segments, make([]compact.Segment, len(packed))...)
		w.pool.For(len(packed), func(_, i int) { w.put(done+i, room[starts[i]:starts[i+1]], packed[i]) })
		for _, packer := range w.packers.Built() {
			packer.used = 0
		}
		w.store.Release()
	}
	return nil
}

// put copies a packed segment to its place in the file, which is no smaller, and makes it segment i.
func (w *segmentWriter) put(i int, place, packed []byte) {
	clear(place[copy(place, packed):])
	w.segments[i], _ = compact.ParseSegment(place, w.order) // it has just been packed
}

// tensor returns the tensor of the segments, whose values may be changed in place.
func (w *segmentWriter) tensor(shape tensor.Shape, modes []int) *compact.Tensor {
	x := compact.New(shape, modes, w.segments)
	x.Visited = func(segment int) { mem.ReleaseEvery(w.store, segment) }
	return x
}

// describe completes the directory of the file that has the segments of x.
func (w *segmentWriter) describe(d *directoryRecord, x *compact.Tensor, arrays *writer) {
	checksums := make([]uint32, len(x.Segments))
	w.pool.For(len(checksums), func(_, i int) {
		checksums[i] = crc32.Checksum(x.Segments[i].Bytes(), castagnoli)
		x.Visited(i)
	})
	d.Compact = &compactRecord{Modes: x.Modes, Places: arrays.storeArray(mem.Bytes(w.places), 16), Checksums: arrays.storeArray(mem.Bytes(checksums), 4)}
}
