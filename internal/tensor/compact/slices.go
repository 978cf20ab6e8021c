package compact

import (
	"slices"

	"tensorcp/internal/linalg"
	"tensorcp/internal/mem"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
)

// The slices of a mode are read in at most mostSliceBands bands of rows, none of which need have under leastSliceBand entries.
const mostSliceBands, leastSliceBand = 16, 1 << 20

// SliceBands returns the number of bands in which the slices of the given number of entries are read.
func SliceBands(entries int) int { return max(1, min(mostSliceBands, entries/leastSliceBand)) }

// SliceBytes estimates the working memory of reading the slices of a tensor of a shape. A band's entries are held twice, each with its place.
func SliceBytes(shape *tensor.Shape) float64 {
	const valueBytes, placeBytes = 8, 8
	return float64(shape.NNZ/SliceBands(shape.NNZ)) * float64(2*(4*shape.Order()+valueBytes)+placeBytes)
}

// SampledRows returns the rows of a mode at evenly spaced entries.
func (x *Tensor) SampledRows(p *par.Pool, mode int) []uint32 { return x.sample(p).Index[mode] }

// Quantiles cuts rows into the given number of ranges that have about equal shares of a sample of them, and returns the bounds of the ranges.
func Quantiles(sampled []uint32, ranges, rows int) []int {
	sampled = slices.Sorted(slices.Values(sampled))
	bounds := make([]int, ranges+1)
	for i := 1; i < ranges; i++ {
		bounds[i] = int(sampled[i*len(sampled)/ranges])
	}
	bounds[ranges] = rows
	return bounds
}

// Slices implements tensor.Tensor.
func (x *Tensor) Slices(p *par.Pool, mode int) tensor.Slices {
	bounds := Quantiles(x.SampledRows(p, mode), SliceBands(x.Stored()), x.shape.Rows[mode])
	return NewSlices(p, bounds, func(band int) []*tensor.Batch { return x.Select(p, mode, bounds[band], bounds[band+1]) })
}

// Select returns the entries whose rows of a mode lie in [lo, hi), in several batches and in their stored order. The columns of
// the batches are the modes in cyclic order, starting with the given mode.
func (x *Tensor) Select(p *par.Pool, mode, lo, hi int) []*tensor.Batch {
	const segmentsPerTask = 16
	order, groups := len(x.Modes), x.levels()
	views := par.NewLocal(p, func() *view { return newView(x, fastest, groups) })
	// A task does not know how many entries it will find, so it collects them in its thread's batch, and keeps a copy of the right size.
	collected := par.NewLocal(p, func() *tensor.Batch { return tensor.NewBatch(order, 0) })
	batches := make([]*tensor.Batch, par.CeilDiv(len(x.Segments), segmentsPerTask))
	p.Ranges(len(x.Segments), segmentsPerTask, func(worker, first, end int) {
		v, batch := views.Get(worker), collected.Get(worker)
		batch.Resize(0)
		for i := first; i < end; i++ {
			if !v.loadBand(x.segment(i), slices.Index(x.Modes, mode), lo, hi) {
				continue
			}
			start := batch.Len()
			batch.Resize(start + v.entryCount())
			for level, m := range x.Modes {
				v.expand(batch.Index[(m-mode+order)%order][start:], level)
			}
			for entry, code := range v.codes {
				batch.Value[start+entry] = v.values[code]
			}
		}
		batches[first/segmentsPerTask] = batch.Clone(par.NewPool(1))
	})
	return batches
}

// expand writes each entry's row of a group to dst.
func (v *view) expand(dst []uint32, g int) {
	low := uint32(v.lows[g])
	for i, id := range v.ids[g] {
		if g >= v.groupsByRun {
			dst[i] = low + id
			continue
		}
		for entry := v.bounds[i]; entry < v.bounds[i+1]; entry++ {
			dst[entry] = low + id
		}
	}
}

// bandSlices implements tensor.Slices by sorting the entries of one band of rows at a time by their rows.
type bandSlices struct {
	pool   *par.Pool
	bounds []int
	fetch  func(band int) []*tensor.Batch
	// cells has the entries of the present band, which begins at the row first. Those of row first+i begin at starts[i].
	cells  *tensor.Batch
	first  int
	starts []int
}

// NewSlices returns the slices of the rows that the bounds cut into bands. fetch returns the entries of a band as Select does.
// The Gather method of the result does nothing.
func NewSlices(p *par.Pool, bounds []int, fetch func(band int) []*tensor.Batch) tensor.Slices {
	return &bandSlices{pool: p, bounds: bounds, fetch: fetch}
}

func (s *bandSlices) Owned() (lo, hi int) { return s.bounds[0], s.bounds[len(s.bounds)-1] }

func (*bandSlices) Gather(linalg.Matrix) {}

func (s *bandSlices) EachRange(use func(lo, hi int)) {
	for band, end := range s.bounds[1:] {
		s.first = s.bounds[band]
		s.sort(s.fetch(band), end-s.first)
		use(s.first, end)
	}
	s.cells = nil
}

// sort sets cells and starts by a stable counting sort.
func (s *bandSlices) sort(batches []*tensor.Batch, rows int) {
	// next[i+1] is first the number of the entries before those of row first+i, and ends as the number before those of the next row.
	next := make([]int, rows+2)
	for _, batch := range batches {
		for _, row := range batch.Index[0] {
			next[int(row)-s.first+2]++
		}
	}
	for i := range next[1:] {
		next[i+1] += next[i]
	}
	if s.cells == nil {
		s.cells = tensor.NewBatch(len(batches[0].Index), 0)
	}
	s.cells.Resize(next[rows+1])
	places := make([][]int, len(batches))
	for i, batch := range batches {
		places[i] = mem.MakeToFill[int](batch.Len())
		for entry, row := range batch.Index[0] {
			places[i][entry] = next[int(row)-s.first+1]
			next[int(row)-s.first+1]++
		}
	}
	s.starts = next[:rows+1]
	s.pool.For(len(batches), func(_, i int) {
		for k, column := range batches[i].Index {
			for entry, place := range places[i] {
				s.cells.Index[k][place] = column[entry]
			}
		}
		for entry, place := range places[i] {
			s.cells.Value[place] = batches[i].Value[entry]
		}
	})
}

func (s *bandSlices) Len(row int) int { return s.starts[row-s.first+1] - s.starts[row-s.first] }

func (s *bandSlices) Read(dst *tensor.Batch, row, lo, hi int, masked bool) {
	start := s.starts[row-s.first]
	dst.Resize(0)
	if dst.Extend(s.cells.Slice(start+lo, start+hi)); masked || slices.ContainsFunc(dst.Value, tensor.IsMasked) {
		dst.Keep(func(i int) bool { return tensor.IsMasked(dst.Value[i]) == masked })
	}
}
