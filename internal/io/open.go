// Package io opens a tensor in any format, and takes it from the file's contents to the form that the
// methods work on. It tells a format from the content, never from the name. Each job of reading and
// writing has a package beneath it.
package io

import (
	"errors"

	"tensorcp/internal/cluster"
	"tensorcp/internal/io/format"
	"tensorcp/internal/io/label"
	"tensorcp/internal/io/stream"
	"tensorcp/internal/io/table"
	"tensorcp/internal/io/tcx"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor/coo"
)

// Source is a tensor that has been read, on its way to the methods or to another file.
type Source struct {
	*format.Contents
	// Duplicates counts the entries that Sort has merged into another.
	Duplicates int
	// DroppedZeros counts the listed zeros that are gone after that.
	DroppedZeros int
	// Labels has a list for each mode. It is nil until FindLabels, unless the file has its own.
	Labels []label.List

	path    string
	options *format.Options
	rule    coo.Rule
	// table is nil for any other file.
	table *table.Table
	// readWhole says that each of several processes holds all the entries, until they are sorted.
	readWhole bool
}

// Columns says that a file is a table, and how to read it.
type Columns struct {
	table.Spec
	// Optional lets a file that has no such columns be read as any other.
	Optional bool
}

// Open reads a tensor in any format but a table.
func Open(p *par.Pool, path string, options format.Options) (*Source, error) {
	return OpenAny(p, path, nil, options)
}

// OpenAny is Open, but with columns that are not nil it makes a tensor of a table.
func OpenAny(p *par.Pool, path string, columns *Columns, options format.Options) (*Source, error) {
	o := options.Filled()
	s, err := stream.Open(path, o.Stdin)
	if err == nil {
		defer s.Close()
	}
	if err := cluster.Agree(o.Group, err); err != nil {
		return nil, err
	}

	s.UseThreads(p.Threads())
	source := &Source{path: path, options: o, rule: o.Duplicates}
	if columns != nil && (!columns.Optional || columns.Fits(s)) {
		err = source.readTable(p, s, columns.Spec)
	} else {
		err = source.read(p, s)
	}
	if source.readWhole {
		err = cluster.Agree(o.Group, err)
	}
	if err != nil {
		return nil, err
	}
	source.NoteZeros(o)
	return source, nil
}

func (s *Source) read(p *par.Pool, from *stream.Stream) (err error) {
	o := s.options
	// Dealing the entries out would lose their order.
	if o.Duplicates == coo.Last {
		o = s.readAlone()
	}
	switch {
	case from.StartsWith(tcx.Magic):
		s.Contents, err = tcx.Read(p, from, o)
	case from.StartsWith(format.ParquetMagic):
		err = table.AskForModes(from, o.Scratch)
	default:
		s.Contents, err = format.Read(p, from, o)
	}
	if objection, ok := errors.AsType[*format.Objection](err); ok {
		err = objection.Locate(p, s.path, o)
	}
	if _, agreed := errors.AsType[format.AgreedError](err); agreed {
		return err
	}
	return o.Agree(from, err)
}

// readTable has each process read all the rows, since the index of a label depends on all the others.
func (s *Source) readTable(p *par.Pool, from *stream.Stream, spec table.Spec) (err error) {
	s.table, err = table.Read(p, from, spec, s.readAlone())
	if err != nil {
		return from.Wrap(err)
	}
	s.Contents = s.table.Contents
	s.Labels = s.table.Labels
	s.Duplicates = s.table.Merged
	s.rule = s.table.Rule
	return nil
}

// readAlone returns the options with which each process reads all of the file.
func (s *Source) readAlone() *format.Options {
	alone := *s.options
	alone.Group = cluster.Single{}
	s.readWhole = s.options.Group.Size() > 1
	return &alone
}
