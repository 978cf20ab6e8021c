package io

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"tensorcp/internal/cluster"
	"tensorcp/internal/io/format"
	"tensorcp/internal/io/label"
	"tensorcp/internal/io/lex"
	"tensorcp/internal/io/stream"
	"tensorcp/internal/io/table"
	"tensorcp/internal/par"
	"tensorcp/internal/setting"
)

// Input names the files of a tensor, and says how they make one tensor.
type Input struct {
	// Paths has one file, unless the files are tables or are stacked. A folder then stands for the files in it.
	Paths []string
	// Table says how a text file is written. If it has Modes, the files are tables with those columns.
	Table table.Spec
	// Optional says that a single file without the columns of Table is not an error, and is read as a tensor file.
	Optional bool
	// Stack names a new first mode that has a slice for each file, or is "".
	Stack string
	// Order, unless it is 0, is the number of modes that is expected. A single file that has them already is not stacked.
	Order int
	Axes  Axes
	// isCoupled says that the file is a matrix that is to be coupled with a tensor.
	isCoupled bool
}

// OpenAny reads a tensor from files of any format.
func OpenAny(p *par.Pool, in Input, options format.Options) (*Source, error) {
	o := options.WithDefaults()
	paths, err := in.files(p)
	if err := cluster.Agree(o.Group, err); err != nil {
		return nil, err
	}
	if in.Optional && in.Stack != "" && in.Table.Modes != nil && !in.fits(paths[0]) {
		in.Table.Modes = nil
	}
	if len(in.Table.Modes) == in.Order && in.Order > 0 {
		in.Stack = ""
	}
	if len(paths) == 1 && in.Stack == "" {
		return openFile(p, paths[0], options, func(source *Source, s *stream.Stream) error { return in.read(p, source, s) })
	}

	var stack label.List
	if in.Stack != "" {
		if stack, err = stackOf(in.Stack, paths); err != nil {
			return nil, err
		}
	}
	source := &Source{path: stream.DescribeAll(paths), options: o, rule: o.Duplicates, Stacked: in.Stack != ""}
	switch {
	case in.Table.Modes != nil && (in.Stack == "" || !in.Table.HasValueMode()):
		err = source.takeTable(table.ReadFiles(p, paths, in.Table, stack, source.replicatedOptions()))
	case in.Stack != "":
		err = source.stack(p, in, paths, stack)
	default:
		err = setting.Errorf("several files make one tensor only with %s or %s", setting.Modes, setting.Stack)
	}
	if err := cluster.Agree(o.Group, err); err != nil {
		return nil, err
	}
	source.RecordLostZeros(o)
	return source, nil
}

// read reads one file as a table if it is one, and otherwise as a tensor file.
func (in *Input) read(p *par.Pool, source *Source, s *stream.Stream) error {
	if in.Table.Modes != nil && (!in.Optional || in.Table.Fits(s)) {
		return source.readTable(p, s, in.Table)
	}
	return source.read(p, s)
}

// fits reports whether a file may be a table with the columns that are asked for. It does not look into a file that cannot be read twice.
func (in *Input) fits(path string) bool {
	if !stream.IsRegular(path) {
		return true
	}
	s, err := stream.Open(path, nil)
	if err != nil {
		return true
	}
	defer s.Close()
	return in.Table.Fits(s)
}

// files returns the paths, with the files of a folder in its place. It skips subfolders, label files, and any file whose name
// begins with a dot or an underscore.
func (in *Input) files(p *par.Pool) (files []string, err error) {
	for _, path := range in.Paths {
		entries, err := os.ReadDir(path)
		if err != nil || in.Stack == "" && in.Table.Modes == nil {
			files = append(files, path)
			continue
		}
		var names []string
		for _, entry := range entries {
			if !strings.ContainsAny(entry.Name()[:1], "._") && !entry.IsDir() && !label.IsFile(entry.Name()) {
				names = append(names, entry.Name())
			}
		}
		if names == nil {
			return nil, fmt.Errorf("the folder %s has no files", path)
		}
		for _, name := range table.SortLabels(p, names) {
			files = append(files, filepath.Join(path, name))
		}
	}
	seen := map[string]bool{}
	for _, path := range files {
		if seen[filepath.Clean(path)] {
			return nil, setting.Errorf("the file %s is given twice", stream.Describe(path))
		}
		seen[filepath.Clean(path)] = true
	}
	return files, nil
}

// stackOf returns the mode whose slices are the files, labelled by their stems.
func stackOf(name string, paths []string) (label.List, error) {
	stack := label.List{Mode: name}
	for _, path := range paths {
		stem := label.OneLine(stream.Stem(path))
		if name, _ := stream.SplitCompression(filepath.Base(path)); filepath.Ext(name) != "" && strings.Trim(filepath.Ext(name), ".0123456789") == "" {
			stem = label.OneLine(name) // as in run.001, where the ending tells the files apart
		}
		if earlier := slices.Index(stack.Names, stem); earlier >= 0 {
			return stack, fmt.Errorf("%s and %s would both be the slice %s of %s; rename one", paths[earlier], path, lex.Quoted(stem), setting.Stack)
		}
		stack.Names = append(stack.Names, stem)
	}
	return stack, nil
}
