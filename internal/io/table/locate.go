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

// Name returns the labels of a cell, joined by commas.
func (t *Table) Name(coordinate []uint32) string {
	labels := make([]string, len(coordinate))
	for mode, index := range coordinate {
		labels[mode] = t.Labels[mode].Names[index]
	}
	return strings.Join(labels, ", ")
}

// Locate reads the table again, and returns the error with the number of the first row whose entry matches. The error has no row
// number if the input cannot be read again.
func (t *Table) Locate(path string, entryErr *format.EntryError) error {
	plain := errors.New(entryErr.Cause)
	r := *t.reader
	r.notice = func(string) {}
	if r.paths != nil && slices.ContainsFunc(r.paths, func(path string) bool { return !stream.IsRegular(path) }) || r.paths == nil && !stream.IsRegular(path) {
		return plain
	}
	all := &files{reader: &r, paths: r.paths}
	if r.paths == nil {
		all.paths = []string{path}
	}
	defer all.close()
	from, err := r.begin(all, all.openNext())
	if err != nil {
		return plain
	}

	for mode, indexer := range r.indexers {
		t.indexOfID[mode] = indexer.reopen(t.Labels[mode].Names, t.indexOfID[mode])
	}
	located := plain
	// If the second pass fails for any other reason, the error without a row number is returned.
	_ = r.forEachBatch(from, func(int, *entryChunk) error { return nil }, func(batch []*entryChunk) error {
		for _, s := range batch {
			s.entries.Resize(t.entriesBeforeNewLabel(s.entries))
			t.applyIndices(s.entries)
			for entry, value := range s.entries.Value {
				if coordinate := s.entries.Coordinate(entry); entryErr.Matches(coordinate, value) {
					located = r.errorAt(s.lineOfEntry(entry), t.withName(entryErr.Cause, coordinate))
					return located
				}
			}
		}
		return nil
	})
	return located
}

// entriesBeforeNewLabel returns the number of entries before the first one whose label was not in the table on the first pass. A log
// file may have grown since then.
func (t *Table) entriesBeforeNewLabel(entries *tensor.Batch) int {
	known := entries.Len()
	for mode, indexOfID := range t.indexOfID {
		if i := slices.IndexFunc(entries.Index[mode][:known], func(index uint32) bool { return int(index) >= len(indexOfID) }); i >= 0 {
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
