package label

import (
	"fmt"
	"maps"
	"slices"
)

// Seeker is a tensor, or a model of one, that looks for its labels.
type Seeker struct {
	// File is the tensor's.
	File string
	Dims []int
	// Is reports whether it is a tensor that some labels were written for.
	Is     func(Owner) bool
	Notice func(string)
}

// Find returns the labels that are tied to a tensor, or else those that bear its name and are tied to no other. It returns nil for none.
func (f *Folder) Find(s Seeker) ([]List, error) {
	named := f.named(s.File)
	if i := slices.IndexFunc(named, func(set *set) bool { return set.isOwnedBy(s.Is) }); i >= 0 {
		return named[i].take(s)
	}
	if labels, err := f.findRenamed(s); labels != nil || err != nil {
		return labels, err
	}
	for _, set := range named {
		switch {
		case set.tie == nil:
			return set.take(s)
		case set.fault != nil:
			return nil, set.fault
		}
		s.Notice(fmt.Sprintf("the labels in %s were written for another tensor, and are not taken; if they do fit this one, remove %s",
			set.pattern(), set.path(tieFile)))
	}
	return nil, nil
}

// findRenamed looks among the labels of any name.
func (f *Folder) findRenamed(s Seeker) (found []List, err error) {
	var first *set
	for _, prefix := range slices.Sorted(maps.Keys(f.sets)) {
		set := f.sets[prefix]
		if !set.isOwnedBy(s.Is) {
			continue
		}
		labels, err := set.take(s)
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

// FindAny is Find for a folder that the user has named, whose labels count whoever they were written for.
func (f *Folder) FindAny(s Seeker) ([]List, error) {
	owned := slices.ContainsFunc(slices.Collect(maps.Values(f.sets)), func(set *set) bool { return set.isOwnedBy(s.Is) })
	switch named := f.named(s.File); {
	case owned:
		return f.Find(s)
	case named != nil:
		return named[0].take(s)
	}
	return nil, fmt.Errorf("%s has no label files; they are named like mode-1-day.map", f.path)
}

// take returns a label for each index.
func (s *set) take(seeker Seeker) ([]List, error) {
	labels, err := s.read(len(seeker.Dims))
	if err != nil {
		return nil, err
	}
	for mode, l := range labels {
		if l.Path == "" {
			continue
		}
		if len(l.Names) < seeker.Dims[mode] {
			return nil, fmt.Errorf("%s has %d labels, but mode %d has %d indices; it needs a line for each", l.Path, len(l.Names), mode+1, seeker.Dims[mode])
		}
		if s.tie != nil && mode < len(s.tie.Checksums) && s.tie.Checksums[mode] != l.checksum() {
			seeker.Notice(fmt.Sprintf("%s has changed since it was written, and is taken as it is now", l.Path))
		}
	}
	return labels, nil
}
