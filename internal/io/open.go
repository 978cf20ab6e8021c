// Package io opens a tensor file of any format, and prepares the tensor for the methods: it sorts the entries, merges duplicates,
// masks missing and held-out cells, and builds the index. It recognises a format from the content of a file, never from the name.
// The packages beneath it do the reading and writing.
package io

import (
	"errors"
	"slices"

	"tensorcp/internal/cluster"
	"tensorcp/internal/io/format"
	"tensorcp/internal/io/label"
	"tensorcp/internal/io/stream"
	"tensorcp/internal/io/table"
	"tensorcp/internal/io/tcx"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor/coo"
)

// Source is a tensor that has been read from a file, and has yet to be indexed for the methods or written to another file.
type Source struct {
	*format.Contents
	// Duplicates counts the entries that have been merged into another entry of the same cell.
	Duplicates int
	// DroppedZeros counts the explicit zeros that have been dropped. Sort sets it.
	DroppedZeros int
	// Labels has a list of labels for each mode. A table brings its own labels. For any other file, Labels is nil until FindLabels
	// is called.
	Labels []label.List

	// Stacked says that the first mode has a slice for each file.
	Stacked bool

	// path names the file in messages. It is no path if the tensor lies in several files.
	path    string
	options *format.Options
	rule    coo.DuplicateRule
	// table is nil unless the file was read as a table.
	table *table.Table
	// replicated says that each process of a distributed run has read all the entries. Sort then partitions them.
	replicated bool
}

// Open reads a tensor in any format but a table.
func Open(p *par.Pool, path string, options format.Options) (*Source, error) {
	return OpenAny(p, Input{Paths: []string{path}}, options)
}

// openFile opens a file, and has read fill in the source.
func openFile(p *par.Pool, path string, options format.Options, read func(*Source, *stream.Stream) error) (*Source, error) {
	o := options.WithDefaults()
	s, err := stream.Open(path, o.Stdin)
	if err == nil {
		defer s.Close()
	}
	if err := cluster.Agree(o.Group, err); err != nil {
		return nil, err
	}

	s.UseThreads(p.Threads())
	s.Context = o.Context
	source := &Source{path: path, options: o, rule: o.Duplicates}
	err = read(source, s)
	if source.replicated {
		err = cluster.Agree(o.Group, err)
	}
	if err != nil {
		return nil, err
	}
	source.RecordLostZeros(o)
	return source, nil
}

func (s *Source) read(p *par.Pool, from *stream.Stream) (err error) {
	o := s.options
	// Keeping the last of several duplicates needs the order of the file, which would be lost if each process read only a part.
	if o.Duplicates == coo.Last {
		o = s.replicatedOptions()
	}
	switch {
	case from.StartsWith(tcx.Magic):
		s.Contents, err = tcx.Read(p, from, o)
	case format.IsParquet(from):
		err = table.AskForModes(from, o.Scratch)
	default:
		s.Contents, err = format.Read(p, from, o)
		s.options.Missing = o.Missing // a file may say itself that its unlisted cells are missing
	}
	if entryErr, ok := errors.AsType[*format.EntryError](err); ok {
		err = entryErr.Locate(p, s.path, o)
	}
	if _, agreed := errors.AsType[format.AgreedError](err); agreed {
		return err
	}
	return o.Agree(from, err)
}

// readTable reads a table. In a distributed run every process reads all the rows, since the index of a label depends on all the
// other labels.
func (s *Source) readTable(p *par.Pool, from *stream.Stream, spec table.Spec) error {
	t, err := table.Read(p, from, spec, s.replicatedOptions())
	return from.Wrap(s.takeTable(t, err))
}

// takeTable makes a table the contents of the source, unless reading the table has failed with err, which it returns.
func (s *Source) takeTable(t *table.Table, err error) error {
	if err == nil {
		s.table, s.Contents, s.Labels, s.Duplicates, s.rule = t, t.Contents, slices.Clone(t.Labels), t.Merged, t.Rule
	}
	return err
}

// replicatedOptions returns options that make every process read the whole file, and records that choice in s.replicated.
func (s *Source) replicatedOptions() *format.Options {
	alone := *s.options
	alone.Group = cluster.Single{}
	s.replicated = s.options.Group.Size() > 1
	return &alone
}

// entryError returns an error with the message cause, about the entries for which matches is true. The error names the file and, if
// the file can be read again, the first line at fault.
func (s *Source) entryError(p *par.Pool, cause string, matches func([]uint32, float64) bool) error {
	entryErr := &format.EntryError{Cause: cause, Matches: matches}
	if s.table != nil {
		return stream.InFile(stream.Describe(s.path), s.table.Locate(s.path, entryErr))
	}
	return stream.InFile(stream.Describe(s.path), entryErr.Locate(p, s.path, s.options))
}
