package format

import (
	"fmt"
	"io"

	"tensorcp/internal/cluster"
	"tensorcp/internal/io/stream"
	"tensorcp/internal/mem"
	"tensorcp/internal/setting"
	"tensorcp/internal/tensor/coo"
	"tensorcp/internal/tensor/csf"
)

// Header says whether a first line that could be either is a header or an entry.
type Header string

// The answers. The zero value means HeaderAuto.
const (
	HeaderAuto Header = "auto"
	HeaderYes  Header = "yes"
	HeaderNo   Header = "no"
)

// Options says how to read a tensor. The zero value is a valid choice for each.
type Options struct {
	// IndexBase is nil unless the user has said it.
	IndexBase  *int
	Header     Header
	NoValues   bool
	Missing    Missing
	Duplicates coo.Rule
	// Variable names an array of a file that holds several.
	Variable string
	// Dims declares the sizes.
	Dims []int
	// Within, if not nil, has the sizes of a model in which the cells must lie. The file then need have no values.
	Within []int

	// Store takes the coordinates, and NewStore makes those of a sort. Scratch is the folder for temporary files.
	Store    mem.Store
	NewStore func() mem.Store
	Scratch  string
	// Limit is the memory that the tensor may take, or 0.
	Limit int
	// InOrder asks for the entries as the file lists them, with their repeats.
	InOrder bool
	// KeepSparse asks for coordinates, whatever the format.
	KeepSparse bool
	Group      cluster.Group
	Stdin      io.Reader
	Notice     func(message string)
	// Progress receives the fraction of the input that has been read, from any thread.
	Progress func(fraction float64)

	watch func(coordinate []uint32, value float64) error
}

// Filled returns the options with a default for each that is not set. The readers take them so.
func (o Options) Filled() *Options {
	if o.NewStore == nil {
		o.NewStore = func() mem.Store { return &mem.Heap{Limit: o.Limit} }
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

// Admit refuses, while it is still being read, a tensor that will clearly not fit.
func (o *Options) Admit(order int, entries float64) error {
	if need := csf.LeastIndexBytes(order, entries); o.Limit > 0 && need > float64(o.Limit) {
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

// AgreedError is an error that all processes have, with the file already named.
type AgreedError struct{ Cause error }

func (e AgreedError) Error() string { return e.Cause.Error() }

func (e AgreedError) Unwrap() error { return e.Cause }

// Agree returns an AgreedError on every process if any has an error.
func (o *Options) Agree(s *stream.Stream, err error) error {
	if err := cluster.Agree(o.Group, s.Wrap(err)); err != nil {
		return AgreedError{Cause: err}
	}
	return nil
}

// Widen returns the sizes of a file that has its own, as --dims enlarges them.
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
