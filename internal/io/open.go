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
	// Labels has a list for each mode. It is nil until FindLabels, unless the file has its own.
	Labels []label.List

	path    string
	options *format.Options
	rule    coo.Rule
	// readWhole says that each of several processes holds all the entries, until they are sorted.
	readWhole bool
}

// Open reads a tensor in any format.
func Open(p *par.Pool, path string, options format.Options) (*Source, error) {
	o := options.Filled()
	s, err := stream.Open(path, o.Stdin)
	if err == nil {
		defer s.Close()
	}
	if err := cluster.Agree(o.Group, err); err != nil {
		return nil, err
	}

	s.UseThreads(p.Threads())
	read := format.Read
	if s.StartsWith(tcx.Magic) {
		read = tcx.Read
	}
	source := &Source{path: path, options: o, rule: o.Duplicates}
	// Dealing the entries out would lose their order.
	if o.Duplicates == coo.Last {
		o = source.readAlone()
	}
	source.Contents, err = read(p, s, o)
	if objection, ok := errors.AsType[*format.Objection](err); ok {
		err = objection.Locate(p, path, o)
	}
	if _, agreed := errors.AsType[format.AgreedError](err); !agreed {
		err = o.Agree(s, err)
	}
	if source.readWhole {
		err = cluster.Agree(source.options.Group, err)
	}
	if err != nil {
		return nil, err
	}
	source.NoteZeros(o)
	return source, nil
}

// readAlone returns the options with which each process reads all of the file.
func (s *Source) readAlone() *format.Options {
	alone := *s.options
	alone.Group = cluster.Single{}
	s.readWhole = s.options.Group.Size() > 1
	return &alone
}

// OpenTable makes a tensor of a table.
func OpenTable(p *par.Pool, path string, columns table.Spec, options format.Options) (*Source, error) {
	o := options.Filled()
	s, err := stream.Open(path, o.Stdin)
	if err != nil {
		return nil, err
	}
	defer s.Close()

	s.UseThreads(p.Threads())
	contents, labels, err := table.Read(p, s, columns, o)
	if err != nil {
		return nil, err
	}
	return &Source{Contents: contents, path: path, options: o, Labels: labels, rule: o.Duplicates}, nil
}
