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
	values []float64
	first  int
	// narrows says that the cells go from values to singles, since single precision holds them exactly and the tensor may stay dense.
	narrows bool
	singles []float32
	batches par.Local[tensor.Batch]
	packers par.Local[coo.Packer]
	blocks  []*coo.Block
}

func newDenseBuilder(p *par.Pool, sizes []int, firstFastest bool, o *Options) *denseBuilder {
	o = new(*o)
	o.ListsZeros = false // the zeros of an array say nothing of what was measured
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
	width := 8.0
	if s.narrows {
		width = 4
	}
	need := width * float64(cells)
	if s.firstFastest {
		need *= 2
	}
	if limit := s.options.Limit; limit > 0 && need > float64(limit) {
		return &mem.TooLargeError{Need: max(need, width*tensor.Cells(s.sizes)), Limit: float64(limit)}
	}
	return nil
}

// extend makes room for the next n values, and returns the slice that the caller must fill with them.
func (s *denseBuilder) extend(n int) ([]float64, error) {
	if s.options.KeepSparse && len(s.values) >= cellsPerBlock {
		if err := s.pack(linalg.ValuesOf(s.values), s.first); err != nil {
			return nil, err
		}
		s.first, s.values = s.count(), s.values[:0]
	}
	if err := s.narrow(); err != nil {
		return nil, err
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

// reserveSingles makes room for that number of cells in singles.
func (s *denseBuilder) reserveSingles(cells int) error {
	if err := s.checkMemory(len(s.singles) + cells); err != nil {
		return err
	}
	s.singles = append(mem.MakeToFill[float32](cells)[:0], s.singles...)
	return nil
}

// narrow moves the buffered values to singles, if that is where they go.
func (s *denseBuilder) narrow() error {
	if !s.narrows {
		return nil
	}
	if s.count() > cap(s.singles) {
		if err := s.reserveSingles(int(min(2*float64(s.count()), tensor.Cells(s.sizes)))); err != nil {
			return err
		}
	}
	for _, value := range s.values {
		s.singles = append(s.singles, float32(value))
	}
	s.first, s.values = s.count(), s.values[:0]
	return nil
}

// put appends one value.
func (s *denseBuilder) put(value float64) error {
	slot, err := s.extend(1)
	if err == nil {
		slot[0] = value
	}
	return err
}

// pack converts values, of which the first has the given linear index in file order, into blocks of coordinates. In a distributed run
// the blocks go to the processes round-robin.
func (s *denseBuilder) pack(values linalg.Values, start int) error {
	group := s.options.Group
	blocks := make([]*coo.Block, par.CeilDiv(values.Len(), cellsPerBlock))
	err := s.pool.Try(len(blocks), func(worker, i int) (err error) {
		first, count := start+i*cellsPerBlock, min(cellsPerBlock, values.Len()-i*cellsPerBlock)
		if first/cellsPerBlock%group.Size() != group.Rank() || float64(first+count) > tensor.Cells(s.sizes) {
			return nil
		}
		batch := s.batches.Get(worker)
		batch.Resize(count)
		values.ReadValues(batch.Value, i*cellsPerBlock)
		linalg.FirstRefused(batch.Value, true) // gives every NaN the same bits
		tensor.CellIndices(batch, s.fileSizes, first)
		if s.firstFastest {
			slices.Reverse(batch.Index)
		}
		blocks[i], err = s.packers.Get(worker).Pack(batch)
		mem.ReleaseEvery(s.options.Store, first/cellsPerBlock/group.Size()+1)
		return err
	})
	s.blocks = append(s.blocks, blocks...)
	return err
}

// finish checks that the file had a value for every cell, and returns the tensor. name is the name of the format.
func (s *denseBuilder) finish(name string) (*Contents, error) {
	if found, cells := s.count(), tensor.Cells(s.sizes); float64(found) != cells {
		return nil, fmt.Errorf("the file has %d values for the %.0f cells of its header", found, cells)
	}
	if s.options.KeepSparse {
		return s.asCoordinates(name, linalg.ValuesOf(s.values), s.first)
	}
	if err := s.narrow(); err != nil {
		return nil, err
	}
	x := dense.Over(s.fileSizes, linalg.ValuesOf(s.values))
	if s.narrows {
		x.Values = linalg.ValuesOf(s.singles)
	}
	return s.contentsOf(name, x, x.Survey(s.pool))
}

// contentsOf returns the tensor of an array in the order of the file, given the array's survey. The tensor stays dense unless the options
// ask for larger sizes or it has mostly zeros. Under a rule by which unlisted cells are missing, it stays dense only if no cell is missing.
func (s *denseBuilder) contentsOf(name string, x *dense.Tensor, survey dense.Survey) (*Contents, error) {
	o := s.options
	isWhole := survey.Missing == 0 && slices.Equal(survey.Shape.Rows, s.fileSizes) && (o.Missing != MissingZero || survey.Shape.NNZ == x.Len())
	if o.Dims != nil && !slices.Equal(o.Dims, s.sizes) || survey.Shape.NNZ == 0 || !survey.Shape.MostlyFull() || o.Missing.Unlisted() && !isWhole {
		return s.asCoordinates(name, x.Values, 0)
	}
	if s.firstFastest || x.Copies(survey) {
		if need := float64(x.Bytes() + x.ArrayBytes()); o.Limit > 0 && need > float64(o.Limit) {
			return nil, &mem.TooLargeError{Need: need, Limit: float64(o.Limit)}
		}
	}
	if inFileOrder := x; s.firstFastest {
		x = x.Reversed(s.pool)
		mem.Discard(inFileOrder.Data)
		mem.Discard(inFileOrder.Singles)
		survey = x.Survey(s.pool)
	}
	census := coo.Census{Nonzeros: survey.Shape.NNZ - survey.Missing, Missing: survey.Missing}
	return &Contents{Format: name, IndexBase: 1, IsArray: true, Dense: x.Prepared(s.pool, survey), IndexedCensus: census}, nil
}

// asCoordinates packs the last values, of which the first has the given linear index, and returns the tensor as coordinates.
func (s *denseBuilder) asCoordinates(name string, values linalg.Values, start int) (*Contents, error) {
	sizes, err := s.options.Widen(s.sizes)
	if err == nil {
		err = s.pack(values, start)
	}
	if err != nil {
		return nil, err
	}
	contents := &Contents{Format: name, IndexBase: 1, IsArray: true, Coordinates: coo.NewCoordinates(len(sizes), s.blocks, s.packers.Built()...)}
	contents.Coordinates.Dims = sizes
	contents.RecordLostZeros(s.options)
	contents.Coordinates.Zeros = 0
	return contents, nil
}
