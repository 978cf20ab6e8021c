package table

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"tensorcp/internal/io/lex"
	"tensorcp/internal/io/stream"
	"tensorcp/internal/par"
)

// Records is a small table as text: the names of its columns, and its rows with a cell for each.
type Records struct {
	Names []string
	Rows  [][]string
}

// ReadRecords reads a text table that has a header, such as a table of the properties of samples.
func ReadRecords(path string) (*Records, error) {
	text, err := stream.ReadText(path)
	if err != nil {
		return nil, err
	}
	h, err := new(Spec).headerOfMatrix([]byte(text + "\n"))
	if err != nil || strings.ContainsRune(text, 0) {
		return nil, fmt.Errorf("%s is not a text table with a header and at least two columns", path)
	}
	r := new(Records)
	for _, name := range h.rows[h.data-1].cells {
		r.Names = append(r.Names, lex.Normalise(name))
	}
	for _, row := range newSample([]byte(text+"\n"), syntax{separator: h.separator}, math.MaxInt).rows[h.data:] {
		if row.filled > len(r.Names) {
			return nil, fmt.Errorf("%s, line %d: the row has %d cells, but the table has %d columns", path, row.line, len(row.cells), len(r.Names))
		}
		if cells := make([]string, len(r.Names)); !row.isComment {
			for i := range min(len(cells), len(row.cells)) {
				cells[i] = lex.Normalise(row.cells[i])
			}
			r.Rows = append(r.Rows, cells)
		}
	}
	return r, nil
}

func (r *Records) column(column int) (values []string) {
	for _, row := range r.Rows {
		values = append(values, row[column])
	}
	return values
}

// NearDuplicates returns two values of a column that may be meant as one, or nil.
func (r *Records) NearDuplicates(p *par.Pool, column int) []string {
	values := r.column(column)
	return nearDuplicates(p, slices.Compact(slices.Sorted(slices.Values(values))))
}

// Find returns the column of that name, counted from 0, or -1.
func (r *Records) Find(name string) int { return findName(r.Names, name) }

// ListNames lists the names of the columns for a message.
func (r *Records) ListNames() string { return listNames(r.Names) }

// UsePoints rewrites a column of numbers with decimal commas, so that they have points. It reports whether the column was such a one.
func (r *Records) UsePoints(column int) bool {
	values := r.column(column)
	changed := usePoints(values)
	for i, row := range r.Rows {
		row[column] = values[i]
	}
	return changed
}
