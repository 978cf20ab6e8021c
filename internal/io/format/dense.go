package format

import (
	"fmt"
	"slices"

	"tensorcp/internal/linalg"
	"tensorcp/internal/mem"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/coo"
	"tensorcp/internal/tensor/dense"
)

// cellsPerBlock is the number of cells, or of entries, that one thread converts at a time.
const cellsPerBlock = 1 << 15

// denseBuilder collects the values of a dense file in the order in which the file lists them. It builds either a dense tensor or, if
// the tensor is better stored sparse, packed coordinates.
type denseBuilder struct {
	pool    *par.Pool
	options *Options
	sizes   []int
	// fileSizes has the sizes of the modes in the file's storage order, from the slowest-varying index to the fastest. firstFastest
	// says that the first mode varies fastest (Fortran order), so that fileSizes is sizes reversed.
	fileSizes    []int
	firstFastest bool
	// values buffers the cells that are not yet packed. first is the linear index, in file order, of values[0].
	values  []float64
	first   int
	batches par.Local[tensor.Batch]
	packers par.Local[coo.Packer]
	blocks  []*coo.Block
}

func newDenseBuilder(p *par.Pool, sizes []int, firstFastest bool, o *Options) *denseBuilder {
	s := &denseBuilder{
		pool:         p,
		options:      o,
		sizes:        sizes,
		fileSizes:    slices.Clone(sizes),
		firstFastest: firstFastest,
		batches:      par.NewLocal(p, func() *tensor.Batch { return tensor.NewBatch(len(sizes), 0) }),
		packers:      par.NewLocal(p, o.NewPacker),
	}
	// The coordinates learn from the packers whether zeros are kept, so one packer must exist even in a process that packs nothing.
	s.packers.Get(0)
	if firstFastest {
		slices.Reverse(s.fileSizes)
	}
	return s
}

// fillAll allocates all the cells at once and calls fill to write them. The caller must have checked that the file is large enough
// to hold that many cells, so that a false header cannot cause a huge allocation.
func (s *denseBuilder) fillAll(cells int, fill func(dst []float64) error) error {
	if err := s.checkMemory(cells); err != nil {
		return err
	}
	s.values = mem.MakeToFill[float64](cells)
	return fill(s.values)
}

// count returns the number of values that have been added, packed or not.
func (s *denseBuilder) count() int { return s.first + len(s.values) }

// checkMemory returns an error if an array of the given number of cells would exceed the memory limit. An array in Fortran order
// counts twice, because it is transposed into a copy.
func (s *denseBuilder) checkMemory(cells int) error {
	need := 8 * float64(cells)
	if s.firstFastest {
		need *= 2
	}
	if limit := s.options.Limit; limit > 0 && need > float64(limit) {
		return &mem.TooLargeError{Need: max(need, 8*tensor.Cells(s.sizes)), Limit: float64(limit)}
	}
	return nil
}

// extend makes room for the next n values, and returns the slice that the caller must fill with them.
func (s *denseBuilder) extend(n int) ([]float64, error) {
	if s.options.KeepSparse && len(s.values) >= cellsPerBlock {
		if err := s.pack(); err != nil {
			return nil, err
		}
	}
	buffered := len(s.values)
	if buffered+n > cap(s.values) {
		if err := s.checkMemory(3 * (buffered + n)); err != nil {
			return nil, err
		}
		s.values = append(mem.Make[float64](2 * (buffered + n))[:0], s.values...)
	}
	s.values = s.values[:buffered+n]
	return s.values[buffered:], nil
}

// put appends one value.
func (s *denseBuilder) put(value float64) error {
	slot, err := s.extend(1)
	if err == nil {
		slot[0] = value
	}
	return err
}

// pack converts the buffered values into blocks of coordinates and empties the buffer. In a distributed run the blocks go to the
// processes round-robin.
func (s *denseBuilder) pack() error {
	group := s.options.Group
	blocks := make([]*coo.Block, par.CeilDiv(len(s.values), cellsPerBlock))
	err := s.pool.Try(len(blocks), func(worker, i int) (err error) {
		values := s.values[i*cellsPerBlock : min(len(s.values), (i+1)*cellsPerBlock)]
		first := s.first + i*cellsPerBlock
		if first/cellsPerBlock%group.Size() != group.Rank() || float64(first+len(values)) > tensor.Cells(s.sizes) {
			return nil
		}
		batch := s.batches.Get(worker)
		batch.Resize(len(values))
		copy(batch.Value, values)
		tensor.CellIndices(batch, s.fileSizes, first)
		if s.firstFastest {
			slices.Reverse(batch.Index)
		}
		blocks[i], err = s.packers.Get(worker).Pack(batch)
		mem.ReleaseEvery(s.options.Store, first/cellsPerBlock/group.Size()+1)
		return err
	})
	s.blocks = append(s.blocks, blocks...)
	s.first += len(s.values)
	s.values = s.values[:0]
	return err
}

// finish checks that the file had a value for every cell, and returns the tensor. The tensor stays dense unless the options ask for
// coordinates or larger sizes, or it has missing cells, an empty slice or mostly zeros. name is the name of the format.
func (s *denseBuilder) finish(name string) (*Contents, error) {
	if found, cells := s.count(), tensor.Cells(s.sizes); float64(found) != cells {
		return nil, fmt.Errorf("the file has %d values for the %.0f cells of its header", found, cells)
	}
	sizes, err := s.options.Widen(s.sizes)
	if err != nil {
		return nil, err
	}
	contents := &Contents{Format: name, IndexBase: 1}
	if !s.options.KeepSparse && slices.Equal(sizes, s.sizes) && !s.hasMissing() {
		contents.Dense = dense.New(s.fileSizes, s.values)
		if contents.Dense.CountNonzeros(s.pool) && contents.Dense.Shape().MostlyFull() {
			if s.firstFastest {
				contents.Dense = contents.Dense.Reversed(s.pool)
			}
			return contents, nil
		}
	}
	err = s.pack()
	contents.Dense = nil
	contents.Coordinates = coo.NewCoordinates(len(sizes), s.blocks, s.packers.Built()...)
	contents.Coordinates.Dims = sizes
	contents.RecordLostZeros(s.options)
	contents.Coordinates.Zeros = 0
	return contents, err
}

func (s *denseBuilder) hasMissing() bool {
	zerosToo := s.options.Missing == MissingZero
	return s.pool.Sum(len(s.values), cellsPerBlock, func(_, lo, hi int) float64 {
		if linalg.FirstNonFinite(s.values[lo:hi]) >= 0 || zerosToo && slices.Contains(s.values[lo:hi], 0) {
			return 1
		}
		return 0
	}) > 0
}
