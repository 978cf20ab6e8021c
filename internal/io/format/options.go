package format

import (
	"context"
	"fmt"
	"io"
	"slices"

	"tensorcp/internal/cluster"
	"tensorcp/internal/io/lex"
	"tensorcp/internal/io/stream"
	"tensorcp/internal/mem"
	"tensorcp/internal/setting"
	"tensorcp/internal/tensor/coo"
)

// Header says whether a first line that could be either is a header or an entry.
type Header string

// The values of Header. The zero value means HeaderAuto, which guesses from the file.
const (
	HeaderAuto Header = "auto"
	HeaderYes  Header = "yes"
	HeaderNo   Header = "no"
)

// Options says how to read a tensor. The zero value of every field is valid.
type Options struct {
	// IndexBase is the index of the first slice in the file. If it is nil, the reader takes it from the header or guesses it.
	IndexBase  *int
	Header     Header
	NoValues   bool
	Missing    Missing
	Duplicates coo.DuplicateRule
	// Variable names the array to read, in a file that holds several.
	Variable string
	// Dims, if not nil, has the sizes of the modes as the user declares them.
	Dims []int
	// Within, if not nil, has the sizes of a model whose cells the file lists. Every cell must lie within these sizes, and the file
	// may have indices without values.
	Within []int

	// Store holds the coordinates as they are read, and NewStore makes a further store for each step that rewrites them, such as a
	// sort. Scratch is the folder for temporary files.
	Store    mem.Store
	NewStore func() mem.Store
	Scratch  string
	// Sink, unless it is nil, is offered the entries of a text file while the file is being read.
	Sink Sink
	// Limit is the memory in bytes that the tensor may take, or 0 for no limit.
	Limit int
	// Guard, if not nil, is the mem.Heap.Guard of the stores in memory.
	Guard func(bytes int) error
	// InOrder asks for the entries in the order of the file, with duplicates not merged.
	InOrder bool
	// ListsZeros keeps the zeros that a file lists as entries, for a caller that must know which cells are listed.
	ListsZeros bool
	// KeepSparse asks for the tensor as coordinates, even if the file is dense.
	KeepSparse bool
	Group      cluster.Group
	Stdin      io.Reader
	Notice     func(message string)
	// Progress receives the fraction of the input that has been read, from any thread.
	Progress func(fraction float64)
	// Context, unless it is nil, can cancel the reading of a text file.
	Context context.Context

	checkEntry func(coordinate []uint32, value float64) error
}

// WithDefaults returns a copy of the options in which the stores, the group and the callbacks are not nil. The readers need such a
// copy.
func (o Options) WithDefaults() *Options {
	if o.NewStore == nil {
		o.NewStore = func() mem.Store { return &mem.Heap{Limit: o.Limit, Guard: o.Guard} }
	}
	if o.Store == nil {
		o.Store = o.NewStore()
	}
	if o.Group == nil {
		o.Group = cluster.Single{}
	}
	if o.Notice == nil {
		o.Notice = func(string) {}
	}
	if o.Progress == nil {
		o.Progress = func(float64) {}
	}
	o.KeepSparse = o.KeepSparse || o.Group.Size() > 1
	return &o
}

// CheckMemory returns an error if even the smallest form of a tensor with this order and number of entries would exceed the
// memory limit. Readers call it as they go, so that a tensor that is too large fails early.
func (o *Options) CheckMemory(order int, entries float64) error {
	// The coordinates and a compact index each take at least about a byte for each index.
	if need := 2 * float64(order) * entries; o.Limit > 0 && need > float64(o.Limit) {
		return &mem.TooLargeError{Need: need, Limit: float64(o.Limit)}
	}
	return nil
}

func (o *Options) checkDims(order int) error {
	if o.Dims != nil && len(o.Dims) != order {
		return fmt.Errorf("%s lists %d sizes, but the tensor has %d modes", setting.Dims, len(o.Dims), order)
	}
	return nil
}

// AgreedError is an error that every process of the group returns, and whose message already names the file.
type AgreedError struct{ Cause error }

func (e AgreedError) Error() string { return e.Cause.Error() }

func (e AgreedError) Unwrap() error { return e.Cause }

// Agree returns an AgreedError on every process if err is not nil on any of them. Every process must call it.
func (o *Options) Agree(s *stream.Stream, err error) error {
	if err := cluster.Agree(o.Group, s.Wrap(err)); err != nil {
		return AgreedError{Cause: err}
	}
	return nil
}

// Widen takes the mode sizes that a file declares, and returns the sizes to use: o.Dims if the user has given sizes, and otherwise
// the file's. The user's sizes may be larger than the file's, but not smaller.
func (o *Options) Widen(sizes []int) ([]int, error) {
	if err := o.checkDims(len(sizes)); err != nil || o.Dims == nil {
		return sizes, err
	}
	for mode, size := range sizes {
		if o.Dims[mode] < size {
			return nil, fmt.Errorf("%s gives mode %d the size %d, but the file says %d", setting.Dims, mode+1, o.Dims[mode], size)
		}
	}
	return o.Dims, nil
}

// WhyOutside returns a message that says why a coordinate lies outside the model's sizes o.Within, or "" if it lies inside. The
// coordinate's indices count from base.
func (o *Options) WhyOutside(coordinate []uint32, base int) string {
	if len(coordinate) != len(o.Within) {
		return fmt.Sprintf("the cells have %d indices, but the model has %d modes", len(coordinate), len(o.Within))
	}
	for mode, index := range coordinate {
		if last := o.Within[mode] - 1 + base; int(index) < base || int(index) > last {
			return fmt.Sprintf("the index %d of mode %d is outside the model, whose indices there run from %d to %d", index, mode+1, base, last)
		}
	}
	return ""
}

// CheckEachLine makes the text readers check each cell against o.Within as they parse it, so that the error has a line number. This
// turns the fast parsers off, so it is meant for an input that cannot be read a second time, such as a pipe.
func (o *Options) CheckEachLine(base int) {
	o.checkEntry = func(coordinate []uint32, _ float64) error {
		if cause := o.WhyOutside(coordinate, base); cause != "" {
			return stream.SyntaxError(cause)
		}
		return nil
	}
}

// listsOnlyCells reports whether the file is read for a model, and every peeked line has one index for each mode of the model and no
// value.
func (o *Options) listsOnlyCells(head *lex.HeaderReader) bool {
	return o.Within != nil && !slices.ContainsFunc(head.Peeked, func(line lex.Line) bool { return len(line.Fields) != len(o.Within) })
}
