package table

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"tensorcp/internal/io/format"
	"tensorcp/internal/io/stream"
	"tensorcp/internal/tensor"
)

// Name returns the labels of a cell.
func (t *Table) Name(coordinate []uint32) string {
	labels := make([]string, len(coordinate))
	for mode, index := range coordinate {
		labels[mode] = t.Labels[mode].Names[index]
	}
	return strings.Join(labels, ", ")
}

// Locate reads the table again to find the first row at fault, where that can be done.
func (t *Table) Locate(path string, objection *format.Objection) error {
	plain := errors.New(objection.Cause)
	if !stream.IsRegular(path) {
		return plain
	}
	s, err := stream.Open(path, nil)
	if err != nil {
		return plain
	}
	defer s.Close()
	r := *t.reader
	r.notice = func(string) {}
	from, err := r.open(s)
	if err != nil {
		return plain
	}

	for mode, axis := range r.axes {
		t.places[mode] = axis.reopen(t.Labels[mode].Names, t.places[mode])
	}
	located := plain
	_ = r.each(from, func(int, *stretch) error { return nil }, func(wave []*stretch) error { // only what is located is of use
		for _, s := range wave {
			s.entries.Resize(t.knownEntries(s.entries))
			t.place(s.entries)
			for entry, value := range s.entries.Value {
				if coordinate := s.entries.Coordinate(entry); objection.Culprit(coordinate, value) {
					located = fault(from, s.placeOf(entry), t.withName(objection.Cause, coordinate))
					return located
				}
			}
		}
		return nil
	})
	return located
}

// knownEntries counts those before the first with a new label, as a log may have grown since it was read.
func (t *Table) knownEntries(entries *tensor.Batch) int {
	known := entries.Len()
	for mode, places := range t.places {
		if i := slices.IndexFunc(entries.Index[mode][:known], func(index uint32) bool { return int(index) >= len(places) }); i >= 0 {
			known = i
		}
	}
	return known
}

func (t *Table) withName(cause string, coordinate []uint32) string {
	if name := t.Name(coordinate); !strings.Contains(cause, "("+name+")") {
		return fmt.Sprintf("in the cell (%s), %s", name, cause)
	}
	return cause
}
