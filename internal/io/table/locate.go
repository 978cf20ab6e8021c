package table

import (
	"errors"
	"fmt"
	"strings"

	"tensorcp/internal/io/format"
	"tensorcp/internal/io/stream"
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

	located := plain
	_ = r.each(from, func(int, *stretch) error { return nil }, func(wave []*stretch) error { // only what is located is of use
		for _, s := range wave {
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

func (t *Table) withName(cause string, coordinate []uint32) string {
	if name := t.Name(coordinate); !strings.Contains(cause, "("+name+")") {
		return fmt.Sprintf("in the cell (%s), %s", name, cause)
	}
	return cause
}
