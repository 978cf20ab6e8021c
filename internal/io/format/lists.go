package format

import (
	"errors"
	"fmt"
	"math"
	"slices"

	"tensorcp/internal/io/lex"
	"tensorcp/internal/io/npy"
	"tensorcp/internal/linalg"
	"tensorcp/internal/mem"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/coo"
)

// lists is a sparse tensor as a binary file holds it: its indices apart from its values.
type lists struct {
	sizes  []int
	values []float64
	// index returns that of an entry in a mode, counted from base.
	index func(entry, mode int) float64
	base  int
}

var errLists = errors.New("what the file holds does not fit its description; save it again")

// loader reads whole arrays, whose lengths their file has vouched for. After a fault it reads no more.
type loader struct {
	*Options
	pool *par.Pool
	err  error
}

func (l *loader) load(a *npy.Array, err error) (values []float64) {
	if l.err == nil {
		l.err = err
	}
	if l.err == nil {
		values, l.err = mem.Alloc[float64](l.Store, int(tensor.Cells(a.Shape)))
	}
	if l.err != nil {
		return nil
	}
	a.AllowsAll = true
	l.err = a.ReadInto(l.pool, values, func(int) { l.Store.Release() })
	return values
}

// owners returns the row of each entry, given where each row starts and where the last ends.
func (l *loader) owners(starts []float64, entries int) (rows []float64) {
	if l.err == nil && (len(starts) == 0 || starts[0] != 0 || starts[len(starts)-1] != float64(entries) || !slices.IsSorted(starts)) {
		l.err = errLists
	}
	if l.err == nil {
		rows, l.err = mem.Alloc[float64](l.Store, entries)
	}
	for row := 0; l.err == nil && row+1 < len(starts); row++ {
		for entry := int(starts[row]); entry < int(starts[row+1]); entry++ {
			rows[entry] = float64(row)
		}
	}
	return rows
}

// wholeNumbers turns sizes into integers. One that is none becomes 0, which no size may be.
func wholeNumbers(numbers []float64) []int {
	whole := make([]int, len(numbers))
	for i, x := range numbers {
		if x == math.Trunc(x) && x > 0 {
			whole[i] = int(min(x, 1<<62))
		}
	}
	return whole
}

func (l lists) contents(p *par.Pool, name string, o *Options) (*Contents, error) {
	if err := tensor.CheckSizes(l.sizes); err != nil {
		return nil, err
	}
	contents, err := readRuns(p, l.sizes, len(l.values), o, func(batch *tensor.Batch, first int) error {
		return l.read(batch, first, o.Missing.Given())
	})
	if err == nil {
		contents.Format = name
		contents.IndexBase = l.base
	}
	return contents, err
}

func (l lists) read(batch *tensor.Batch, first int, unknowns bool) error {
	copy(batch.Value, l.values[first:])
	for mode, column := range batch.Index {
		for i := range column {
			index := l.index(first+i, mode) - float64(l.base)
			if !(index >= 0 && index < float64(l.sizes[mode])) || index != math.Trunc(index) {
				return fmt.Errorf("entry %d has the index %v in mode %d, which has %d indices from %d",
					first+i+1, index+float64(l.base), mode+1, l.sizes[mode], l.base)
			}
			column[i] = uint32(index)
		}
	}
	return checkValues(batch, unknowns)
}

// checkValues refuses one that is not finite, by its indices.
func checkValues(batch *tensor.Batch, unknowns bool) error {
	if at := linalg.FirstRefused(batch.Value, unknowns); at >= 0 {
		return fmt.Errorf("the value at %s is %v; every value must be finite; %s", npy.Place(batch.Coordinate(at)), batch.Value[at], lex.MissingAdvice)
	}
	return nil
}

// readRuns has all threads read runs of a file's entries, which count from 0. Several processes each take every so many.
func readRuns(p *par.Pool, sizes []int, entries int, o *Options, read func(batch *tensor.Batch, first int) error) (*Contents, error) {
	sizes, err := o.Widen(sizes)
	if err == nil {
		err = o.Admit(len(sizes), float64(entries/o.Group.Size()))
	}
	if err != nil {
		return nil, err
	}
	blocks := make([]*coo.Block, par.CeilDiv(entries, cellsPerRun))
	packers := par.NewLocal(p, o.NewPacker)
	err = p.Try(len(blocks), func(worker, i int) (err error) {
		if i%o.Group.Size() != o.Group.Rank() {
			return nil
		}
		batch := tensor.NewBatch(len(sizes), min(cellsPerRun, entries-i*cellsPerRun))
		err = read(batch, i*cellsPerRun)
		if err == nil {
			blocks[i], err = packers.Get(worker).Pack(batch)
		}
		o.Progress(float64(i+1) / float64(len(blocks)))
		mem.ReleaseEvery(o.Store, i)
		return err
	})
	c := coo.NewCoordinates(len(sizes), blocks, packers.Built()...)
	c.Dims = sizes
	return &Contents{Coordinates: c}, err
}
