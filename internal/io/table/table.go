// Package table makes coordinates and labels of a CSV or TSV file with named columns. It writes nothing.
package table

import (
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"

	"tensorcp/internal/io/format"
	"tensorcp/internal/io/label"
	"tensorcp/internal/io/lex"
	"tensorcp/internal/io/stream"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/coo"
)

// Spec says how to make a tensor of a CSV or TSV file with named columns.
type Spec struct {
	Modes []string
	// Value names the column to sum. Without it, rows are counted.
	Value string
	// Encoding is that of a file that is not UTF-8 and has no byte-order mark.
	Encoding string
	// Decimal is "point" or "comma", or anything else to tell from the values.
	Decimal string
	// Labels, if not nil, has those of a model. They keep their places, and no other may occur.
	Labels []label.List
}

// reader is the reading of one table.
type reader struct {
	Spec
	rows *csv.Reader
	// columns has the place of each mode's column, and then that of the value's.
	columns []int
	header  []string
	skipped int
	labels  []labelSet
	numbers numberReader
}

// Read returns the coordinates of a table, and the labels of each mode in their natural order.
func Read(p *par.Pool, s *stream.Stream, table Spec, o *format.Options) (*format.Contents, []label.List, error) {
	r := &reader{Spec: table, labels: make([]labelSet, len(table.Modes)), numbers: numberReader{decimal: table.Decimal}}
	r.numbers.unknowns = o.Missing.Given()
	for mode, given := range table.Labels {
		r.labels[mode] = labelSetOf(given.Names)
	}
	if err := r.open(s); err != nil {
		return nil, nil, s.Wrap(err)
	}
	c, err := r.readRows(s, o)
	if err != nil {
		return nil, nil, s.Wrap(err)
	}
	if table.Labels != nil {
		c.Dims = o.Within
		return &format.Contents{Format: format.Table, IndexBase: 1, Coordinates: c, Valueless: table.Value == ""}, table.Labels, nil
	}
	labels := make([]label.List, len(r.labels))
	places := make([][]uint32, len(r.labels))
	for mode, set := range r.labels {
		labels[mode].Mode = r.Modes[mode]
		labels[mode].Names, places[mode] = set.sorted(
			func(message string) { o.Notice(fmt.Sprintf("%s, column %s: %s", s.Name, r.Modes[mode], message)) })
		c.Dims = append(c.Dims, len(places[mode]))
	}
	contents := &format.Contents{Format: format.Table, IndexBase: 1, Coordinates: c}
	contents.NoteZeros(o)
	contents.Coordinates, err = c.Renumbered(p, c.Dims, o.NewStore(), func(mode int, indices []uint32) {
		for i, index := range indices {
			indices[i] = places[mode][index]
		}
	})
	return contents, labels, err
}

var invisibles = strings.NewReplacer("\n", " ", "\x00", "", "\ufeff", "", "\u200b", "", "\u00a0", " ")

// tidy returns a cell without outer blanks, on one line, in one Unicode form.
func tidy(cell string) string {
	return norm.NFC.String(strings.TrimSpace(invisibles.Replace(cell)))
}

func (r *reader) readRows(s *stream.Stream, o *format.Options) (*coo.Coordinates, error) {
	batch := tensor.NewBatch(len(r.Modes), 0)
	packer := o.NewPacker()
	coordinate := make([]uint32, len(r.Modes))
	var blocks []*coo.Block
	for done := false; !done; {
		cells, err := r.rows.Read()
		if broken, ok := errors.AsType[*csv.ParseError](err); ok {
			return nil, &stream.LineError{
				Line:  r.skipped + broken.StartLine,
				Cause: broken.Err.Error() + `; a cell with a quote in it must be in quotes, with that quote doubled`,
			}
		}
		done = errors.Is(err, io.EOF)
		if err != nil && !done {
			return nil, err
		}
		if !done && r.isData(cells) {
			value, err := r.parseRow(cells, coordinate)
			if line, _ := r.rows.FieldPos(0); err != nil {
				return nil, &stream.LineError{Line: r.skipped + line, Cause: err.Error()}
			}
			batch.Append(coordinate, value)
		}
		if done || batch.Len() == coo.BlockEntries {
			block, err := packer.Pack(batch)
			if err != nil {
				return nil, err
			}
			blocks = append(blocks, block)
			batch.Resize(0)
			o.Progress(s.Fraction())
		}
	}
	if len(r.labels[0].names) == 0 {
		return nil, errors.New("the table has no rows below its column names")
	}
	return coo.NewCoordinates(len(r.Modes), blocks, packer), r.numbers.conclude()
}

// isData is false for an empty row, a comment, and the column names once more, as joined files have them.
func (r *reader) isData(cells []string) bool {
	filled := slices.IndexFunc(cells[1:], func(cell string) bool { return strings.TrimSpace(cell) != "" }) >= 0
	if first := strings.TrimSpace(cells[0]); !filled && (first == "" || first[0] == '#') {
		return false
	}
	return slices.ContainsFunc(r.columns, func(c int) bool {
		return c >= len(cells) || strings.TrimPrefix(cells[c], "\ufeff") != r.header[c]
	})
}

func (r *reader) parseRow(cells []string, coordinate []uint32) (float64, error) {
	used := len(cells)
	for used > 0 && strings.TrimSpace(cells[used-1]) == "" {
		used--
	}
	if used > len(r.header) || len(cells) <= slices.Max(r.columns) {
		return 0, fmt.Errorf("the row has %d cells, but there are %d column names; a cell that holds the separator must be in quotes",
			len(cells), len(r.header))
	}
	for mode := range coordinate {
		cell := cells[r.columns[mode]]
		index, known := r.labels[mode].indices[cell]
		if !known {
			if !utf8.ValidString(cell) {
				return 0, fmt.Errorf("the label %s is not UTF-8; name the file's encoding, as in --encoding windows-1252", lex.Quoted(cell))
			}
			if tidy(cell) == "" {
				return 0, fmt.Errorf("the cell in column %s is empty; fill it or remove the row", lex.Quoted(r.Modes[mode]))
			}
			if _, listed := r.labels[mode].indices[tidy(cell)]; r.Labels != nil && !listed {
				return 0, fmt.Errorf("the label %s in column %s is outside the model", lex.Quoted(cell), lex.Quoted(r.Modes[mode]))
			}
			index = r.labels[mode].add(cell)
		}
		coordinate[mode] = index
	}
	if r.Value == "" {
		return 1, nil
	}
	return r.numbers.read(cells[r.columns[len(coordinate)]])
}
