package io

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"tensorcp/internal/io/format"
	"tensorcp/internal/io/label"
	"tensorcp/internal/io/stream"
	"tensorcp/internal/io/table"
	"tensorcp/internal/mem"
	"tensorcp/internal/par"
	"tensorcp/internal/setting"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/coo"
)

// stack reads each file as a tensor, and makes those tensors the slices of a new first mode. Every process reads all the files.
func (s *Source) stack(p *par.Pool, in Input, paths []string, stack label.List) error {
	o, noticed := *s.replicatedOptions(), map[string]bool{}
	o.KeepSparse, o.Sink, o.Progress = true, nil, nil
	o.NewStore = func() mem.Store { return o.Store } // a store on disk is a file, and there may be thousands of parts
	var parts []*Source
	for i, path := range paths {
		o.Notice = s.noticeOnce(path, noticed)
		part, err := in.readPart(p, path, o, parts)
		if err != nil {
			return err
		}
		if part.IndexBase == 0 && o.IndexBase == nil && part.Format == format.FROSTT && len(paths) > 1 && !slices.Contains(paths, stream.Stdio) {
			// A file that happens to lack the index 0 counts from 0 all the same.
			s.options.IndexBase = new(0)
			return s.stack(p, in, paths, stack)
		}
		if len(paths) == 1 && len(part.Dims()) == in.Order {
			s.Contents, s.Labels, s.path, s.Stacked = part.Contents, part.Labels, path, false
			return nil
		}
		// The mode of the files takes part, so that the modes have the numbers that they will have in the end.
		part.Labels = slices.Insert(part.Labels, 0, label.List{Mode: stack.Mode})
		if err := in.Axes.apply(p, part, slices.Insert(slices.Clone(part.Dims()), 0, 0), true); err != nil {
			return err
		}
		part.Labels, parts = part.Labels[1:], append(parts, part)
		s.options.Progress(float64(i+1) / float64(len(paths)))
	}
	return s.join(p, parts, stack)
}

// noticeOnce returns a receiver of the notices about one file, which passes on only those that no earlier file has had.
func (s *Source) noticeOnce(path string, noticed map[string]bool) func(string) {
	return func(message string) {
		if general := strings.TrimPrefix(message, stream.Describe(path)); !noticed[general] {
			noticed[general] = true
			s.options.Notice(message)
		}
	}
}

// readPart reads, sorts and labels one of the files of a stack. If the first file is a labelled matrix, so are all the others.
func (in *Input) readPart(p *par.Pool, path string, o format.Options, earlier []*Source) (*Source, error) {
	part, err := openFile(p, path, o, func(source *Source, s *stream.Stream) error {
		isMatrix := len(earlier) > 0 && earlier[0].Format == format.Table || in.Table.IsMatrix(s)
		if in.isCoupled && !isMatrix {
			// Such a table could also be read as a list of cells, in which its second column would become an index.
			if repeated := in.Table.RepeatedLabels(s); repeated != nil {
				return fmt.Errorf("%s has several lines for %s", s.Name, label.FirstFew(repeated))
			}
		}
		if in.Table.Modes != nil || !isMatrix {
			return in.read(p, source, s)
		}
		o.Notice(s.Name + ": read as a matrix with labels down its side and along its top")
		return s.Wrap(source.takeTable(table.ReadMatrix(p, s, in.Table, *source.options)))
	})
	if err == nil && part.Coordinates == nil {
		err = part.toCoordinates(p, o.Missing == format.MissingUnlisted)
	}
	if err != nil {
		return nil, err
	}
	if err := part.merge(p); err != nil {
		return nil, err
	}
	part.FindLabels(p, o.Notice)
	// A table whose values make a mode has axes, as an array has.
	part.IsArray, part.table = part.IsArray || part.table != nil, nil
	return part, nil
}

// join makes the parts the slices of the mode stack. A cell that lies outside the axes of an array is missing.
func (s *Source) join(p *par.Pool, parts []*Source, stack label.List) error {
	first := parts[0]
	s.Contents = &format.Contents{Format: first.Format, IndexBase: first.IndexBase, IsArray: true, Valueless: first.Valueless, Transform: first.Transform}
	s.Labels = []label.List{stack}
	dims := []int{len(parts)}
	for _, part := range parts {
		if err := checkAlike(first, part); err != nil {
			return err
		}
		if part.options.Missing.Unlisted() { // a file may say so itself
			s.options.Missing = part.options.Missing
		}
		s.IsArray, s.Duplicates = s.IsArray && part.IsArray, s.Duplicates+part.Duplicates
	}
	// places has, for each part and each of its modes, the index in the joined tensor of each slice.
	places := make([][][]uint32, len(parts))
	for mode := range first.Dims() {
		axis, size, ofParts, err := joinAxis(p, parts, mode)
		if err != nil {
			return err
		}
		s.Labels, dims = append(s.Labels, axis), append(dims, size)
		for i := range parts {
			places[i] = append(places[i], ofParts[i])
		}
	}
	if err := tensor.CheckOrder(len(dims)); err != nil {
		return err
	}
	return s.joinEntries(p, parts, dims, places)
}

// checkAlike refuses two files of a stack whose modes or values cannot mean the same.
func checkAlike(first, part *Source) error {
	both := fmt.Sprintf("%s and %s cannot be slices of one tensor", first.Name(), part.Name())
	switch {
	case len(part.Dims()) != len(first.Dims()):
		return fmt.Errorf("%s: they are %s and %s", both, tensor.JoinSizes(first.Dims(), " x "), tensor.JoinSizes(part.Dims(), " x "))
	case part.Transform != first.Transform:
		return fmt.Errorf("%s: convert has given them different values of %s", both, setting.Transform)
	case part.options.Missing.Unlisted() != first.options.Missing.Unlisted():
		return fmt.Errorf("%s: only one of them says that its unlisted cells are missing; %s says so of all", both, setting.Missing.With("unlisted"))
	}
	for mode, list := range part.Labels {
		other := slices.IndexFunc(first.Labels, func(l label.List) bool { return l.Mode != "" && strings.EqualFold(l.Mode, list.Mode) })
		if other >= 0 && !strings.EqualFold(first.Labels[mode].Mode, list.Mode) {
			return fmt.Errorf("%s: %q is mode %d of the first, and mode %d of the second; transpose one", both, list.Mode, other+1, mode+1)
		}
	}
	return nil
}

// joinAxis returns the labels and the size of a mode that has the slices of all the parts, and the index there of each part's slices.
// Labels that are the same number are one label. If all parts have the same labels in the same order, that order stays.
func joinAxis(p *par.Pool, parts []*Source, mode int) (axis label.List, size int, places [][]uint32, err error) {
	axis = parts[0].Labels[mode]
	var lists [][]string
	areSame := true
	for _, part := range parts {
		names := part.Labels[mode].Names
		if (names == nil) != (axis.Names == nil) {
			return axis, 0, nil, fmt.Errorf("only one of %s and %s has labels for mode %d", parts[0].path, part.path, mode+2)
		}
		lists, size, areSame = append(lists, names), max(size, part.Dims()[mode]), areSame && slices.Equal(names, axis.Names)
	}
	if areSame {
		return axis, size, make([][]uint32, len(parts)), nil
	}
	var repeating int
	if axis.Names, places, repeating = joinLabels(p, lists); repeating >= 0 {
		return axis, 0, nil, fmt.Errorf("%s has a label twice in mode %d, so it cannot be joined with the other files by label", parts[repeating].path, mode+2)
	}
	return axis, len(axis.Names), places, nil
}

// joinLabels returns the sorted union of some lists of labels, and the place there of each label of each list. repeating is the number
// of a list that has a label twice, or −1.
func joinLabels(p *par.Pool, lists [][]string) (all []string, places [][]uint32, repeating int) {
	indexOf := map[string]uint32{}
	for _, names := range lists {
		for _, name := range names {
			if _, known := indexOf[label.Key(name)]; !known {
				indexOf[label.Key(name)], all = 0, append(all, name)
			}
		}
	}
	all, places = table.SortLabels(p, all), make([][]uint32, len(lists))
	for index, name := range all {
		indexOf[label.Key(name)] = uint32(index)
	}
	for i, names := range lists {
		for _, name := range names {
			places[i] = append(places[i], indexOf[label.Key(name)])
		}
		if len(slices.Compact(slices.Sorted(slices.Values(places[i])))) < len(places[i]) {
			return nil, nil, i
		}
	}
	return all, places, -1
}

// joinEntries sets the source's coordinates to the entries of the parts. A mode whose places are nil keeps its indices.
func (s *Source) joinEntries(p *par.Pool, parts []*Source, dims []int, places [][][]uint32) (err error) {
	type partBlock struct{ part, block int }
	var blocks []partBlock
	keepsZeros := false
	for i, part := range parts {
		keepsZeros = keepsZeros || part.Coordinates.KeepsZeros
		for block := range part.Coordinates.Blocks {
			blocks = append(blocks, partBlock{i, block})
		}
	}
	s.Coordinates, err = coo.Build(p, dims, len(blocks), s.options.NewStore(), keepsZeros, func(dst *tensor.Batch, i int) {
		part, entries := blocks[i].part, tensor.NewBatch(len(dims)-1, 0)
		parts[part].Coordinates.ReadBlock(entries, blocks[i].block)
		dst.Resize(entries.Len())
		copy(dst.Value, entries.Value)
		for j := range dst.Index[0] {
			dst.Index[0][j] = uint32(part)
		}
		for mode, indices := range entries.Index {
			copy(dst.Index[mode+1], indices)
			for j := 0; places[part][mode] != nil && j < len(indices); j++ {
				dst.Index[mode+1][j] = places[part][mode][indices[j]]
			}
		}
	})
	if err != nil {
		return err
	}
	return s.markOutsideAxes(p, parts, places)
}

// markOutsideAxes lists as missing the cells of the joined tensor that lie outside the axes of the array whose slice they are in.
func (s *Source) markOutsideAxes(p *par.Pool, parts []*Source, places [][][]uint32) error {
	dims, lacking, first, files, store := s.Dims(), 0.0, "", 0, s.options.NewStore()
	for i, part := range parts {
		count := tensor.Cells(dims[1:]) - tensor.Cells(part.Dims())
		if count == 0 || !part.IsArray {
			continue
		}
		lacking, files = lacking+count, files+1
		if first == "" {
			first = stream.Describe(part.path)
		}
		if s.options.Missing.Unlisted() {
			continue
		}
		has := make([][]bool, len(dims)-1)
		for mode, size := range part.Dims() {
			has[mode] = make([]bool, dims[mode+1])
			for slice := range size {
				if places[i][mode] != nil {
					slice = int(places[i][mode][slice])
				}
				has[mode][slice] = true
			}
		}
		slice := &CellSet{Projection: tensor.Project(dims, 0), Members: []int{i}}
		isLacking := func(cells *tensor.Batch, j int) bool {
			for mode := range has {
				if !has[mode][cells.Index[mode+1][j]] {
					return true
				}
			}
			return false
		}
		if err := s.listCells(p, store, slice, math.NaN(), isLacking); err != nil {
			return err
		}
	}
	if files > 0 {
		s.options.Notice(fmt.Sprintf("the files differ in their axes, and are joined to %s; %d file(s), the first being %s, lack %.0f cells in all, which are missing",
			tensor.JoinSizes(dims, " x "), files, first, lacking))
	}
	return nil
}
