// Package io opens a tensor in any format, and takes it from the file's contents to the form that the
// methods work on. It tells a format from the content, never from the name. Each job of reading and
// writing has a package beneath it.
package io

import (
	"errors"
	"fmt"
	"io"
	"slices"

	"tensorcp/internal/cluster"
	"tensorcp/internal/io/stream"
	"tensorcp/internal/mem"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/coo"
	"tensorcp/internal/tensor/dense"
	"tensorcp/internal/tensor/sparse"
)

// Header says whether a first line that could be either is a header or an entry.
type Header string

// The answers. The zero value means HeaderAuto.
const (
	HeaderAuto Header = "auto"
	HeaderYes  Header = "yes"
	HeaderNo   Header = "no"
)

// ReadOptions says how to read a tensor. The zero value is a valid choice for each.
type ReadOptions struct {
	// IndexBase is nil unless the user has said it.
	IndexBase *int
	Header    Header
	NoValues  bool
	// Dims declares the sizes.
	Dims             []int
	RefuseDuplicates bool
	Transform        Transform

	// Store takes the coordinates, and NewStore makes those of a sort. Scratch is the folder for temporary files.
	Store    mem.Store
	NewStore func() mem.Store
	Scratch  string
	// Limit is the memory that the tensor may take, or 0.
	Limit int
	// KeepSparse asks for coordinates, whatever the format.
	KeepSparse bool
	Group      cluster.Group
	Stdin      io.Reader
	Notice     func(message string)
	// Progress receives the fraction of the input that has been read, from any thread.
	Progress func(fraction float64)

	watch func(coordinate []uint32, value float64) error
}

func (o ReadOptions) filled() *ReadOptions {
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

// admit refuses, while it is still being read, a tensor that will clearly not fit.
func (o *ReadOptions) admit(order int, entries float64) error {
	if need := sparse.LeastIndexBytes(order, entries); o.Limit > 0 && need > float64(o.Limit) {
		return &mem.TooLargeError{Need: need, Limit: float64(o.Limit)}
	}
	return nil
}

func (o *ReadOptions) checkDims(order int) error {
	if o.Dims != nil && len(o.Dims) != order {
		return fmt.Errorf("--dims lists %d sizes, but the tensor has %d modes", len(o.Dims), order)
	}
	return nil
}

// agreedError is an error that all processes have, with the file already named.
type agreedError struct{ error }

func (e agreedError) Unwrap() error { return e.error }

func (o *ReadOptions) agree(s *stream.Stream, err error) error {
	if err := cluster.Agree(o.Group, s.Wrap(err)); err != nil {
		return agreedError{err}
	}
	return nil
}

// Source is a tensor as its file holds it. One of Coordinates, Dense and Indexed is set.
type Source struct {
	Format string
	// IndexBase is the index of the first slice in the file.
	IndexBase   int
	Coordinates *coo.Coordinates
	Dense       *dense.Tensor
	Indexed     *sparse.Tensor
	// Duplicates counts the entries that Sort has added into another.
	Duplicates int

	path string
}

// Read reads a tensor in any format.
func Read(p *par.Pool, path string, options ReadOptions) (*Source, error) {
	o := options.filled()
	s, err := stream.Open(path, o.Stdin)
	if agreed := cluster.Agree(o.Group, err); agreed != nil {
		if err == nil {
			s.Close()
		}
		return nil, agreed
	}
	defer s.Close()
	var source *Source
	switch {
	case s.StartsWith(tcxMagic):
		source, err = readTcx(p, s, o)
	case s.StartsWith(npyMagic):
		source, err = readNpy(p, s, o)
	case isSplattBinary(s):
		source, err = readSplattBinary(p, s, o)
	default:
		source, err = readText(p, s, o)
	}
	if objection, ok := errors.AsType[*entryObjection](err); ok {
		err = objection.locate(p, path, o)
	}
	if _, agreed := errors.AsType[agreedError](err); !agreed {
		err = o.agree(s, err)
	}
	if err != nil {
		return nil, err
	}
	source.path = path
	return source, nil
}

// settle decides the index base and the sizes of coordinates, from what the entries show and what the header and the user declare.
func (s *Source) settle(all *tally, sizes []int, base int, name string, o *ReadOptions) error {
	if all.Entries == 0 {
		return errors.New("the file has no entries, so no nonzeros")
	}
	if o.IndexBase != nil {
		base = *o.IndexBase
	}
	if base < 0 {
		if base = all.guessBase(); base == 0 {
			o.Notice(name + ": there is an index 0, so every mode is read as 0-based; --index-base settles it")
		}
	}
	if base == 1 && all.guessBase() == 0 {
		return &entryObjection{"an index is 0 in a file that is declared 1-based; pass --index-base 0 if it counts from 0", func(c []uint32, _ float64) bool {
			return slices.Contains(c, 0)
		}}
	}
	if o.Dims != nil {
		sizes = o.Dims
	}
	c := s.Coordinates
	s.IndexBase, c.Base, c.Dims = base, uint32(base), slices.Clone(sizes)
	for mode, high := range all.High {
		needed := int(high) + 1 - base
		if sizes == nil {
			c.Dims = append(c.Dims, needed)
		} else if needed > sizes[mode] {
			cause := fmt.Sprintf("%v, counting from %d", beyondSize(high, mode, sizes[mode]), base)
			return &entryObjection{cause, func(c []uint32, _ float64) bool { return c[mode] == high }}
		}
	}
	return tensor.CheckSizes(c.Dims)
}

// entryObjection is a fault that shows only when all entries are known, by which time their lines are not.
type entryObjection struct {
	cause   string
	culprit func(coordinate []uint32, value float64) bool
}

func (e *entryObjection) Error() string { return e.cause }

// locate reads a text file again to find the first line at fault, where that can be done.
func (e *entryObjection) locate(p *par.Pool, path string, o *ReadOptions) error {
	if !stream.IsRegular(path) {
		return stream.SyntaxError(e.cause)
	}
	s, err := stream.Open(path, nil)
	if err != nil {
		return stream.SyntaxError(e.cause)
	}
	defer s.Close()
	again := ReadOptions{Header: o.Header, NoValues: o.NoValues, watch: func(coordinate []uint32, value float64) error {
		if e.culprit(coordinate, value) {
			return stream.SyntaxError(e.cause)
		}
		return nil
	}}
	_, err = readText(p, s, again.filled())
	if located, ok := errors.AsType[*stream.LineError](err); ok && located.Cause == e.cause {
		return located
	}
	return stream.SyntaxError(e.cause)
}
