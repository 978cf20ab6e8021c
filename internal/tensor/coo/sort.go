package coo

import (
	"math"
	"slices"
	"sync"

	"tensorcp/internal/mem"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
)

const (
	// sortBytes is the working memory that a sort needs for each entry, in addition to 8 bytes for each of the entry's indices.
	sortBytes = 56
	// A run is the entries that one task partitions. Of n entries, a run has max(minRunEntries, runGrowth·√n), if memory allows.
	minRunEntries, runGrowth = 1 << 17, 48
	// samplesPerBucket is the oversampling factor: the number of entries that are sampled for each bucket to choose the splitters.
	samplesPerBucket = 64
	// BlockEntries is the most entries in a block that a sort produces.
	BlockEntries = 1 << 15
)

// Repeats describes the coordinates that a sort found listed more than once.
type Repeats struct {
	// Count is the number of entries that were removed by combining them with another entry.
	Count int
	// First is the lowest repeated coordinate, and Overflow is the lowest repeated coordinate whose combined value is infinite.
	// Each is nil if there is none, and has its indices as the input wrote them.
	First, Overflow []uint32
}

type sortWorker struct {
	tensor.Sorter
	batch, partitioned *tensor.Batch
	packer             *Packer
	keepsZeros         bool
	combine            tensor.Combiner
	words              []uint64
}

// Sort calls SortWith with the combiner that adds the values of a repeated coordinate.
func (c *Coordinates) Sort(p *par.Pool, newStore func() mem.Store) (Repeats, error) {
	return c.SortWith(p, tensor.Sum, newStore)
}

// SortWith sorts the entries stably by coordinate, combines the values of each repeated coordinate, and drops zeros unless
// c.KeepsZeros is true.
//
// The method is a parallel sample sort. Splitters that are sampled from the entries define buckets. The first step cuts the input
// into runs and partitions each run among the buckets. The second step collects each bucket's segments from all the runs and
// sorts them. A thread holds only one run or one bucket in memory at a time, so with stores on disk this is an external sort.
// Each step calls newStore once for the memory of its output.
func (c *Coordinates) SortWith(p *par.Pool, combine tensor.Combiner, newStore func() mem.Store) (Repeats, error) {
	if Sorted(c.Blocks) {
		return Repeats{}, nil
	}
	order := len(c.Dims)
	total := c.Len()
	workers := par.NewLocal(p, func() *sortWorker {
		return &sortWorker{batch: tensor.NewBatch(order, 0), partitioned: tensor.NewBatch(order, 0), keepsZeros: c.KeepsZeros, combine: combine}
	})
	store := newStore()
	// A larger tensor has more buckets, so runs must grow with it to keep their segments long.
	runEntries := max(minRunEntries, runGrowth*int(math.Sqrt(float64(total))))
	runEntries = max(BlockEntries, min(runEntries, store.Window()/(2*p.Threads()*(sortBytes+8*order))))

	cuts := splitters(c.Blocks, runEntries, store)
	segments, err := c.partitionRuns(p, workers, newPartitioner(c.Blocks, cuts), store, runEntries)
	if err != nil {
		return Repeats{}, err
	}
	mem.Reclaim(total)
	return c.sortBuckets(p, workers, segments, newStore())
}

// segment is the entries [lo, hi) of a block, all of which belong to one bucket.
type segment struct {
	block          *Block
	bucket, lo, hi int
}

// partitionRuns partitions all the entries, and returns the segments of each bucket in the order of the input. It releases the blocks of c.
func (c *Coordinates) partitionRuns(p *par.Pool, workers par.Local[sortWorker], pt *partitioner, store mem.Store, runEntries int) ([][]segment, error) {
	starts := []int{0}
	size := 0
	for i, b := range c.Blocks {
		size += b.count
		if size >= runEntries || i == len(c.Blocks)-1 {
			starts = append(starts, i+1)
			size = 0
		}
	}
	runs := make([][]segment, len(starts)-1)
	err := p.Try(len(runs), func(worker, run int) (err error) {
		blocks := c.Blocks[starts[run]:starts[run+1]]
		runs[run], err = workers.Get(worker).partitionRun(blocks, pt, store)
		clear(blocks)
		store.Release()
		return err
	})
	buckets := make([][]segment, len(pt.splitters)+1)
	for _, run := range runs {
		for _, segment := range run {
			buckets[segment.bucket] = append(buckets[segment.bucket], segment)
		}
	}
	return buckets, err
}

// partitionRun copies the blocks of one run into store, as segments. A block that lies within one bucket is copied as it is,
// which is the usual case when the input is grouped by its first mode.
func (w *sortWorker) partitionRun(blocks []*Block, pt *partitioner, store mem.Store) (segments []segment, err error) {
	for len(blocks) > 0 {
		if bucket := pt.onlyBucket(blocks[0]); bucket >= 0 {
			moved, err := blocks[0].copyTo(store)
			if err != nil {
				return nil, err
			}
			segments = append(segments, segment{moved, bucket, 0, moved.count})
			blocks = blocks[1:]
			continue
		}
		w.batch.Resize(0)
		for ; len(blocks) > 0 && pt.onlyBucket(blocks[0]) < 0; blocks = blocks[1:] {
			blocks[0].AppendTo(w.batch, 0, blocks[0].count)
		}
		partitioned, err := w.pack(store, pt.partition(w))
		if err != nil {
			return nil, err
		}
		segments = pt.appendSegments(segments, partitioned)
	}
	return segments, nil
}

func (w *sortWorker) pack(store mem.Store, b *tensor.Batch) (*Block, error) {
	if w.packer == nil || w.packer.store != store {
		w.packer = NewPacker(store, w.keepsZeros)
	}
	return w.packer.Pack(b)
}

// splitters returns coordinates that cut the entries of the blocks into buckets of about the given size.
func splitters(blocks []*Block, bucketEntries int, store mem.Store) [][]uint32 {
	step := max(1, bucketEntries/samplesPerBucket)
	var samples, cuts [][]uint32
	for b, block := range blocks {
		for i := b * step / len(blocks); i < block.count; i += step {
			samples = append(samples, block.Coordinate(i))
		}
		mem.ReleaseEvery(store, b)
	}
	slices.SortFunc(samples, slices.Compare)
	for i := samplesPerBucket; i < len(samples); i += samplesPerBucket {
		cuts = append(cuts, samples[i])
	}
	return cuts
}

func (c *Coordinates) sortBuckets(p *par.Pool, workers par.Local[sortWorker], segments [][]segment, store mem.Store) (Repeats, error) {
	buckets := make([][]*Block, len(segments))
	var repeats Repeats
	var mu sync.Mutex
	err := p.Try(len(buckets), func(worker, bucket int) error {
		w := workers.Get(worker)
		w.batch.Resize(0)
		for _, segment := range segments[bucket] {
			segment.block.AppendTo(w.batch, segment.lo, segment.hi)
		}
		w.Sort(w.batch)
		found := mergeRepeats(w.batch, w.combine)
		mu.Lock()
		repeats.Add(found)
		mu.Unlock()
		for lo := 0; lo < w.batch.Len(); lo += BlockEntries {
			block, err := w.pack(store, w.batch.Slice(lo, min(w.batch.Len(), lo+BlockEntries)))
			if err != nil {
				return err
			}
			buckets[bucket] = append(buckets[bucket], block)
		}
		store.Release()
		return nil
	})
	c.Blocks = slices.DeleteFunc(slices.Concat(buckets...), func(b *Block) bool { return b == nil })
	return repeats, err
}

func mergeRepeats(b *tensor.Batch, combine tensor.Combiner) (found Repeats) {
	b.Combine(combine, func(item, removed int) {
		found.Count += removed
		if found.First == nil {
			found.First = b.Coordinate(item)
		}
		if found.Overflow == nil && math.IsInf(b.Value[item], 0) {
			found.Overflow = b.Coordinate(item)
		}
	})
	return found
}

// Add merges into r the repeats that were found in another part of the tensor.
func (r *Repeats) Add(other Repeats) {
	lower := func(a, b []uint32) []uint32 {
		if a == nil || b != nil && slices.Compare(b, a) < 0 {
			return b
		}
		return a
	}
	r.Count += other.Count
	r.First = lower(r.First, other.First)
	r.Overflow = lower(r.Overflow, other.Overflow)
}
