package label

import (
	"fmt"
	"maps"
	"slices"
)

// Query describes a tensor, or a model of a tensor, whose label files are to be found.
type Query struct {
	// File is the path of the tensor's file.
	File string
	Dims []int
	// Is reports whether a tensor that a manifest lists is the tensor in question.
	Is     func(TensorRecord) bool
	Notice func(string)
}

// Find returns the labels of a tensor, or nil if the folder has none. It prefers label files whose manifest lists the tensor,
// whatever their names. Otherwise it takes files that match the tensor's file name and have no manifest.
func (f *Folder) Find(s Query) ([]List, error) {
	named := f.named(s.File)
	if i := slices.IndexFunc(named, func(set *fileSet) bool { return set.wasWrittenFor(s.Is) }); i >= 0 {
		return named[i].load(s)
	}
	if labels, err := f.findRenamed(s); labels != nil || err != nil {
		return labels, err
	}
	for _, set := range named {
		switch {
		case set.manifest == nil:
			return set.load(s)
		case set.manifestErr != nil:
			return nil, set.manifestErr
		}
		s.Notice(fmt.Sprintf("the labels in %s were written for another tensor, and are not taken; if they do fit this one, remove %s",
			set.pattern(), set.path(manifestFile)))
	}
	return nil, nil
}

// findRenamed looks for label files whose manifest lists the tensor, whatever their prefix. This finds the labels of a tensor that
// has been renamed or copied.
func (f *Folder) findRenamed(s Query) (found []List, err error) {
	var first *fileSet
	for _, prefix := range slices.Sorted(maps.Keys(f.sets)) {
		set := f.sets[prefix]
		if !set.wasWrittenFor(s.Is) {
			continue
		}
		labels, err := set.load(s)
		if err != nil {
			return nil, err
		}
		if first == nil {
			first = set
			found = labels
		} else if !same(found, labels) {
			return nil, fmt.Errorf("both %s and %s were written for a tensor like this one; give it the name of one", first.pattern(), set.pattern())
		}
	}
	return found, nil
}

// FindAny is like Find, for a folder that the user has named. If no manifest lists the tensor, FindAny takes the files that match
// the tensor's file name even if they were written for another tensor. It returns an error if there are none.
func (f *Folder) FindAny(s Query) ([]List, error) {
	recorded := slices.ContainsFunc(slices.Collect(maps.Values(f.sets)), func(set *fileSet) bool { return set.wasWrittenFor(s.Is) })
	switch named := f.named(s.File); {
	case recorded:
		return f.Find(s)
	case named != nil:
		return named[0].load(s)
	}
	return nil, fmt.Errorf("%s has no label files; they are named like mode-1-day.map", f.path)
}

// load reads the label files, and checks that each has a label for every index of its mode. It gives a notice for a file that has
// been edited since its manifest was written.
func (s *fileSet) load(query Query) ([]List, error) {
	labels, err := s.read(len(query.Dims))
	if err != nil {
		return nil, err
	}
	for mode, l := range labels {
		if l.Path == "" {
			continue
		}
		if len(l.Names) < query.Dims[mode] {
			return nil, fmt.Errorf("%s has %d labels, but mode %d has %d indices; it needs a line for each", l.Path, len(l.Names), mode+1, query.Dims[mode])
		}
		if s.manifest != nil && mode < len(s.manifest.Checksums) && s.manifest.Checksums[mode] != l.checksum() {
			query.Notice(fmt.Sprintf("%s has changed since it was written, and is taken as it is now", l.Path))
		}
	}
	return labels, nil
}
