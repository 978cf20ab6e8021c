package compact

import (
	"slices"
	"sort"

	"tensorcp/internal/linalg"
	"tensorcp/internal/mem"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/scan"
)

// A Segment with its columns takes about bytesPerSegment of memory beside its stored form.
const bytesPerSegment = 200

// Tensor is a sparse tensor that is stored once, as a list of segments.
type Tensor struct {
	// Modes has the mode of each level. The entries are sorted by their indices in this order of modes, and Modes[0] is the root mode.
	Modes    []int
	Segments []Segment
	// Mapped says that the segments lie in a mapped file, and must not be written to.
	Mapped bool
	// Visited is called, from any thread, with a segment's number when a pass over the tensor comes to that segment. The owner of a
	// mapped file uses it to bound the resident memory: it looks at that memory whenever the number is a multiple of some interval.
	Visited func(segment int)

	shape tensor.Shape
	// starts has the position of each segment's first entry, and then the number of entries.
	starts []int
	masses scan.CumulativeSquares
	// copiedBytes is the size of the values that MapValues has copied out of a mapped file.
	copiedBytes int
	// sampled holds evenly spaced entries. It is nil until they are first needed.
	sampled *tensor.Batch
}

// New returns the tensor that has the given segments. They may be only some of the segments of the tensor that shape describes.
func New(shape tensor.Shape, modes []int, segments []Segment) *Tensor {
	x := &Tensor{Modes: modes, Segments: segments, Visited: func(int) {}, shape: shape, starts: make([]int, len(segments)+1)}
	for i := range segments {
		x.starts[i+1] = x.starts[i] + segments[i].entries
	}
	return x
}

// Share returns the share of one of several processes. The shares have whole slices of the root, and about equal numbers of entries.
func (x *Tensor) Share(process, processes int) *Tensor {
	bound := func(process int) int {
		if process == 0 {
			return 0
		}
		return x.sliceEnd(x.segmentAt(max(1, x.Stored()*process/processes) - 1))
	}
	own := New(x.shape, x.Modes, x.Segments[bound(process):bound(process+1)])
	own.Mapped, own.Visited = x.Mapped, x.Visited
	return own
}

// RootRows returns the number of the root's rows that the segments have.
func (x *Tensor) RootRows() int {
	if len(x.Segments) == 0 {
		return 0
	}
	return x.Segments[len(x.Segments)-1].lastRow() + 1 - x.Segments[0].firstRow()
}

// Shape implements tensor.Tensor.
func (x *Tensor) Shape() *tensor.Shape { return &x.shape }

// Stored implements tensor.Tensor.
func (x *Tensor) Stored() int { return x.starts[len(x.Segments)] }

// Bytes implements tensor.Tensor.
func (x *Tensor) Bytes() int {
	if x.Mapped {
		return bytesPerSegment*len(x.Segments) + x.copiedBytes
	}
	return bytesPerSegment*len(x.Segments) + x.IndexBytes()
}

// IndexBytes returns the size of the segments in bytes, whether they lie in memory or in a mapped file.
func (x *Tensor) IndexBytes() (total int) {
	for i := range x.Segments {
		total += len(x.Segments[i].data)
	}
	return total
}

// segment returns a segment that is about to be read.
func (x *Tensor) segment(i int) *Segment {
	x.Visited(i)
	return &x.Segments[i]
}

// EachColumn calls use, in parallel, with the indices in each column of each segment.
func (x *Tensor) EachColumn(p *par.Pool, use func(level int, indices []uint32)) {
	buffers := par.NewLocal(p, func() *[SegmentEntries]uint32 { return new([SegmentEntries]uint32) })
	p.For(len(x.Segments), func(worker, i int) {
		s := x.segment(i)
		for level, c := range s.columns {
			indices := buffers.Get(worker)[:s.length(level)]
			c.read(indices, s.data, 0)
			use(level, indices)
		}
	})
}

// continues reports whether segment i goes on with the slice of the segment before it. It is false after the last segment.
func (x *Tensor) continues(i int) bool {
	return i > 0 && i < len(x.Segments) && x.Segments[i].firstRow() == x.Segments[i-1].firstRow()
}

// segmentAt returns the number of the segment that has the entry at a position.
func (x *Tensor) segmentAt(position int) int { return sort.SearchInts(x.starts, position+1) - 1 }

// eachSpan calls use for each segment that has some of the positions [lo, hi). The segment's entries from the entry from on
// are those from position lo+done on, and count of them are among the positions.
func (x *Tensor) eachSpan(lo, hi int, use func(s *Segment, from, done, count int)) {
	for i, at := x.segmentAt(lo), lo; at < hi; i++ {
		end := min(hi, x.starts[i+1])
		if at == x.starts[i] {
			x.Visited(i)
		}
		use(&x.Segments[i], at-x.starts[i], at-lo, end-at)
		at = end
	}
}

// ReadCells implements tensor.Listed.
func (x *Tensor) ReadCells(dst *tensor.Batch, lo, hi int) {
	dst.Resize(hi - lo)
	byLevel := dst.Columns(x.Modes)
	x.eachSpan(lo, hi, func(s *Segment, from, done, count int) { s.Read(byLevel.Slice(done, done+count), from) })
}

// ReadValues implements scan.List.
func (x *Tensor) ReadValues(dst []float64, from int) {
	x.eachSpan(from, from+len(dst), func(s *Segment, from, done, count int) { s.readValues(dst[done:done+count], from) })
}

// ReadCellsAt implements scan.List.
func (x *Tensor) ReadCellsAt(dst *tensor.Batch, positions []int) {
	coordinate := make([]uint32, len(x.Modes))
	for i, position := range positions {
		x.coordinate(coordinate, position)
		for level, mode := range x.Modes {
			dst.Index[mode][i] = coordinate[level]
		}
		x.ReadValues(dst.Value[i:i+1], position)
	}
	x.Visited(0) // the reads have touched pages all over the file, and 0 is a multiple of any interval
}

// coordinate fills dst with the indices of the entry at a position, in the order of the levels.
func (x *Tensor) coordinate(dst []uint32, position int) {
	i := x.segmentAt(position)
	x.Segments[i].coordinate(dst, position-x.starts[i])
}

// LookUp implements tensor.Tensor.
func (x *Tensor) LookUp(p *par.Pool, cells *tensor.Batch) {
	byLevel := cells.Columns(x.Modes)
	p.Ranges(cells.Len(), scan.LookupsPerTask, func(_, lo, hi int) {
		stored := make([]uint32, len(x.Modes))
		for i := lo; i < hi; i++ {
			wanted := byLevel.Coordinate(i)
			position, found := sort.Find(x.Stored(), func(position int) int {
				x.coordinate(stored, position)
				return slices.Compare(wanted, stored)
			})
			if cells.Value[i] = 0; found {
				x.ReadValues(cells.Value[i:i+1], position)
			}
		}
	})
}

// PickCells implements tensor.Tensor.
func (x *Tensor) PickCells(p *par.Pool, fractions []float64, bySquares bool) *tensor.Batch {
	return scan.Pick(p, x, &x.masses, fractions, bySquares)
}

// sample returns evenly spaced entries, from which the passes learn how the entries are spread over the rows of each mode.
func (x *Tensor) sample(p *par.Pool) *tensor.Batch {
	const mostSampled, entriesPerSampled = 1 << 15, 64
	if x.sampled == nil {
		fractions := make([]float64, min(mostSampled, par.CeilDiv(x.Stored(), entriesPerSampled)))
		for i := range fractions {
			fractions[i] = (float64(i) + 0.5) / float64(len(fractions))
		}
		x.sampled = x.PickCells(p, fractions, false)
	}
	return x.sampled
}

// SumCells implements tensor.Tensor.
func (x *Tensor) SumCells(p *par.Pool, term func(worker int, cells *tensor.Batch) linalg.DoubleDouble) linalg.DoubleDouble {
	return scan.Sum(p, x, term)
}

// MapValues implements scan.Editable. Values in memory are changed in place, and values in a mapped file are replaced by
// arrays from store.
func (x *Tensor) MapValues(p *par.Pool, store mem.Store, f func(float64) float64) error {
	inPlace := !x.Mapped || x.copiedBytes > 0
	for i := 0; !inPlace && i < len(x.Segments); i++ {
		x.copiedBytes += len(mem.Bytes(x.Segments[i].values))
	}
	return p.Try(len(x.Segments), func(_, i int) (err error) {
		s := x.segment(i)
		old := s.values
		if !inPlace {
			s.values, err = mem.Alloc[float64](store, len(old))
		}
		if err == nil {
			scan.MapNonzeros(s.values, old, f)
		}
		return err
	})
}

// Extremes implements scan.Editable.
func (x *Tensor) Extremes(p *par.Pool) (least, greatest float64) {
	return scan.ExtremesOf(p, len(x.Segments), func(i int) []float64 { return x.segment(i).values })
}
