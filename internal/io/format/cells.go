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

// cellsPerRun is how many values of a dense file are taken at a time.
const cellsPerRun = 1 << 15

// cellSink takes the values of a dense file in order. It keeps them as they are, or packs them as coordinates.
type cellSink struct {
	pool    *par.Pool
	options *Options
	sizes   []int
	// fileSizes are the sizes from the slowest index of the file to the fastest.
	fileSizes    []int
	firstFastest bool
	// values holds the cells from number first on.
	values  []float64
	first   int
	batches par.Local[tensor.Batch]
	packers par.Local[coo.Packer]
	blocks  []*coo.Block
}

func newCellSink(p *par.Pool, sizes []int, firstFastest bool, o *Options) *cellSink {
	s := &cellSink{
		pool:         p,
		options:      o,
		sizes:        sizes,
		fileSizes:    slices.Clone(sizes),
		firstFastest: firstFastest,
		batches:      par.NewLocal(p, func() *tensor.Batch { return tensor.NewBatch(len(sizes), 0) }),
		packers:      par.NewLocal(p, o.NewPacker),
	}
	s.packers.Get(0) // a process that packs nothing still learns from a packer whether zeros are kept
	if firstFastest {
		slices.Reverse(s.fileSizes)
	}
	return s
}

// putAll has fill write every cell. The file's size must prove that it holds so many.
func (s *cellSink) putAll(cells int, fill func(dst []float64) error) error {
	if err := s.admit(cells); err != nil {
		return err
	}
	s.values = mem.MakeToFill[float64](cells)
	return fill(s.values)
}

// count is how many values have been taken.
func (s *cellSink) count() int { return s.first + len(s.values) }

func (s *cellSink) admit(cells int) error {
	need := 8 * float64(cells)
	if s.firstFastest {
		need *= 2
	}
	if limit := s.options.Limit; limit > 0 && need > float64(limit) {
		return &mem.TooLargeError{Need: max(need, 8*tensor.Cells(s.sizes)), Limit: float64(limit)}
	}
	return nil
}

// room returns the place for the next n values.
func (s *cellSink) room(n int) ([]float64, error) {
	if s.options.KeepSparse && len(s.values) >= cellsPerRun {
		if err := s.pack(); err != nil {
			return nil, err
		}
	}
	held := len(s.values)
	if held+n > cap(s.values) {
		if err := s.admit(3 * (held + n)); err != nil {
			return nil, err
		}
		s.values = append(mem.Make[float64](2 * (held + n))[:0], s.values...)
	}
	s.values = s.values[:held+n]
	return s.values[held:], nil
}

// put takes the next value.
func (s *cellSink) put(value float64) error {
	room, err := s.room(1)
	if err == nil {
		room[0] = value
	}
	return err
}

// pack turns the values held into blocks. Several processes each keep every so many.
func (s *cellSink) pack() error {
	group := s.options.Group
	blocks := make([]*coo.Block, par.CeilDiv(len(s.values), cellsPerRun))
	err := s.pool.Try(len(blocks), func(worker, i int) (err error) {
		run := s.values[i*cellsPerRun : min(len(s.values), (i+1)*cellsPerRun)]
		first := s.first + i*cellsPerRun
		if first/cellsPerRun%group.Size() != group.Rank() || float64(first+len(run)) > tensor.Cells(s.sizes) {
			return nil
		}
		batch := s.batches.Get(worker)
		batch.Resize(len(run))
		copy(batch.Value, run)
		tensor.CellIndices(batch, s.fileSizes, first)
		if s.firstFastest {
			slices.Reverse(batch.Index)
		}
		blocks[i], err = s.packers.Get(worker).Pack(batch)
		mem.ReleaseEvery(s.options.Store, first/cellsPerRun/group.Size()+1)
		return err
	})
	s.blocks = append(s.blocks, blocks...)
	s.first += len(s.values)
	s.values = s.values[:0]
	return err
}

func (s *cellSink) finish(name string) (*Contents, error) {
	if found, cells := s.count(), tensor.Cells(s.sizes); float64(found) != cells {
		return nil, fmt.Errorf("the file has %d values for the %.0f cells of its header", found, cells)
	}
	sizes, err := s.options.Widen(s.sizes)
	if err != nil {
		return nil, err
	}
	contents := &Contents{Format: name, IndexBase: 1}
	if !s.options.KeepSparse && slices.Equal(sizes, s.sizes) && !s.hasUnknowns() {
		contents.Dense = dense.New(s.fileSizes, s.values)
		if contents.Dense.Survey(s.pool) && contents.Dense.Shape().MostlyFull() {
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
	contents.NoteZeros(s.options)
	contents.Coordinates.Zeros = 0
	return contents, err
}

func (s *cellSink) hasUnknowns() bool {
	zerosToo := s.options.Missing == MissingZero
	return s.pool.Sum(len(s.values), cellsPerRun, func(_, lo, hi int) float64 {
		if linalg.FirstNonFinite(s.values[lo:hi]) >= 0 || zerosToo && slices.Contains(s.values[lo:hi], 0) {
			return 1
		}
		return 0
	}) > 0
}
