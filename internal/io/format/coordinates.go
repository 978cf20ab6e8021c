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

// coordinateLists is a sparse tensor as a binary file stores it, with the indices and the values in separate arrays.
type coordinateLists struct {
	sizes  []int
	values []float64
	// index returns the index of an entry in a mode, counted from base.
	index func(entry, mode int) float64
	base  int
}

var errInconsistent = errors.New("what the file holds does not fit its description; save it again")

// arrayLoader reads whole arrays into memory. The caller must have checked each array's length against the size of the file. The
// first error is kept in err, and later calls then read nothing.
type arrayLoader struct {
	*Options
	pool *par.Pool
	err  error
}

func (l *arrayLoader) load(a *npy.Array, err error) (values []float64) {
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

// requireIntegers records an error if some number is not an integer. A file may store its indices in any numeric type.
func (l *arrayLoader) requireIntegers(numbers []float64) {
	if l.err == nil && slices.ContainsFunc(numbers, func(x float64) bool { return x != math.Trunc(x) }) {
		l.err = errInconsistent
	}
}

// expandPointers converts the row pointers of a compressed sparse row matrix into the row of each entry. The entries of row r are
// those from starts[r] up to starts[r+1]. Column pointers work in the same way.
func (l *arrayLoader) expandPointers(starts []float64, entries int) (rows []float64) {
	l.requireIntegers(starts)
	if l.err == nil && (len(starts) == 0 || starts[0] != 0 || starts[len(starts)-1] != float64(entries) || !slices.IsSorted(starts)) {
		l.err = errInconsistent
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

// toInts converts numbers that a file stores as floats to integers. A number that is not a positive integer becomes 0, which the
// check of sizes then rejects.
func toInts(numbers []float64) []int {
	whole := make([]int, len(numbers))
	for i, x := range numbers {
		if x == math.Trunc(x) && x > 0 {
			whole[i] = int(min(x, 1<<62))
		}
	}
	return whole
}

func (l coordinateLists) contents(p *par.Pool, name string, o *Options) (*Contents, error) {
	if err := tensor.CheckSizes(l.sizes); err != nil {
		return nil, err
	}
	contents, err := readBlocks(p, l.sizes, len(l.values), o, func(batch *tensor.Batch, first int) error {
		return l.read(batch, first, o.Missing.Given())
	})
	if err == nil {
		contents.Format = name
		contents.IndexBase = l.base
	}
	return contents, err
}

func (l coordinateLists) read(batch *tensor.Batch, first int, allowsMissing bool) error {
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
	return checkValues(batch, allowsMissing)
}

// checkValues returns an error that names the cell of the first value that is not finite. With allowsMissing, NaN is accepted.
func checkValues(batch *tensor.Batch, allowsMissing bool) error {
	if at := linalg.FirstRefused(batch.Value, allowsMissing); at >= 0 {
		return fmt.Errorf("the value at %s is %v; every value must be finite; %s", npy.DescribeCell(batch.Coordinate(at)), batch.Value[at], lex.MissingAdvice)
	}
	return nil
}

// readBlocks reads the entries of a binary file in parallel, a block at a time. read must fill the batch with the entries from
// number first on, with 0-based indices. In a distributed run the blocks go to the processes round-robin.
func readBlocks(p *par.Pool, sizes []int, entries int, o *Options, read func(batch *tensor.Batch, first int) error) (*Contents, error) {
	sizes, err := o.Widen(sizes)
	if err == nil {
		err = o.CheckMemory(len(sizes), float64(entries/o.Group.Size()))
	}
	if err != nil {
		return nil, err
	}
	blocks := make([]*coo.Block, par.CeilDiv(entries, cellsPerBlock))
	packers := par.NewLocal(p, o.NewPacker)
	err = p.Try(len(blocks), func(worker, i int) (err error) {
		if i%o.Group.Size() != o.Group.Rank() {
			return nil
		}
		batch := tensor.NewBatch(len(sizes), min(cellsPerBlock, entries-i*cellsPerBlock))
		err = read(batch, i*cellsPerBlock)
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
