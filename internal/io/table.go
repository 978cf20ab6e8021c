package io

import (
	"bufio"
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"unicode/utf8"

	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/unicode/norm"

	"tensorcp/internal/io/format"
	"tensorcp/internal/io/label"
	"tensorcp/internal/io/lex"
	"tensorcp/internal/io/stream"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/coo"
)

// Table says how to make a tensor of a CSV or TSV file with named columns.
type Table struct {
	Modes []string
	// Value names the column to sum. Without it, rows are counted.
	Value string
	// Encoding is that of a file that is not UTF-8 and has no byte-order mark.
	Encoding string
	// Decimal is "point" or "comma", or anything else to tell from the values.
	Decimal string
}

// tableReader is the reading of one table.
type tableReader struct {
	Table
	rows *csv.Reader
	// columns has the place of each mode's column, and then that of the value's.
	columns []int
	header  []string
	skipped int
	labels  []labelSet
	numbers numberReader
}

// readTable returns the coordinates of a table, and the labels of each mode in their natural order.
func readTable(p *par.Pool, s *stream.Stream, table Table, o *format.Options) (*format.Contents, []label.List, error) {
	r := &tableReader{Table: table, labels: make([]labelSet, len(table.Modes)), numbers: numberReader{decimal: table.Decimal}}
	if err := r.open(s); err != nil {
		return nil, nil, s.Wrap(err)
	}
	c, err := r.readRows(s, o)
	if err != nil {
		return nil, nil, s.Wrap(err)
	}
	labels, places := make([]label.List, len(r.labels)), make([][]uint32, len(r.labels))
	for mode, set := range r.labels {
		labels[mode].Mode = r.Modes[mode]
		labels[mode].Names, places[mode] = set.sorted(func(message string) { o.Notice(fmt.Sprintf("%s, column %s: %s", s.Name, r.Modes[mode], message)) })
		c.Dims = append(c.Dims, len(places[mode]))
	}
	c, err = c.Renumbered(p, c.Dims, o.NewStore(), func(mode int, indices []uint32) {
		for i, index := range indices {
			indices[i] = places[mode][index]
		}
	})
	return &format.Contents{Format: format.Table, IndexBase: 1, Coordinates: c}, labels, err
}

// lineEnds turns CRLF and bare CR into LF, since encoding/csv knows no bare CR, and refuses a line without end.
type lineEnds struct {
	io.Reader
	afterCR bool
	length  int
}

func (r *lineEnds) Read(p []byte) (int, error) {
	n, err := r.Reader.Read(p)
	kept := p[:0]
	for _, c := range p[:n] {
		if r.length++; c == '\r' || c == '\n' {
			if r.length = 0; c == '\r' || !r.afterCR {
				kept = append(kept, '\n')
			}
		} else if c != '\x1a' {
			kept = append(kept, c)
		}
		r.afterCR = c == '\r'
	}
	if r.length > 16*stream.MaxLine {
		return 0, errors.New("a line is longer than the limit of 16 MiB")
	}
	return len(kept), err
}

// open finds the row that has all the named columns, which also shows the separator.
func (r *tableReader) open(s *stream.Stream) error {
	if s.StartsWith("PK\x03\x04") {
		return errors.New("this is a zip archive or an Excel workbook; save the sheet as CSV")
	}
	var text io.Reader = s.Reader
	if marked := s.DecodeText(); marked {
		text = s.Reader
	} else if r.Encoding != "" {
		encoding, err := htmlindex.Get(r.Encoding)
		if err != nil {
			return fmt.Errorf("--encoding %s is not known; try windows-1252, iso-8859-2, shift_jis or gbk", r.Encoding)
		}
		text = encoding.NewDecoder().Reader(text)
	}
	lines := bufio.NewReader(&lineEnds{Reader: text})
	wanted, likeliest, found := r.Modes, []string(nil), -1
	if r.Value != "" {
		wanted = append(slices.Clone(wanted), r.Value)
	}
	for ; r.skipped <= 5*lex.MaxTitles; r.skipped++ {
		line, err := lines.ReadBytes('\n')
		if err != nil && !errors.Is(err, io.EOF) {
			return err
		}
		for _, separator := range ",\t;| " {
			cells, _ := newCSV(bytes.NewReader(line), separator, true).Read()
			if r.columns = placeColumns(cells, wanted); !slices.Contains(r.columns, -1) {
				r.header, r.rows, r.numbers.separator = slices.Clone(cells), newCSV(lines, separator, false), separator
				r.skipped++
				return r.checkColumns(wanted)
			}
			if n := 100*len(slices.DeleteFunc(r.columns, func(c int) bool { return c < 0 })) + min(2, len(cells)); n > found && separator != ' ' {
				likeliest, found = slices.Clone(cells), n
			}
		}
	}
	missing := wanted[slices.Index(placeColumns(likeliest, wanted), -1)]
	return fmt.Errorf("there is no column named %s; the columns seem to be %s", lex.Quoted(missing), lex.Quoted(strings.Join(likeliest, ", ")))
}

func newCSV(text io.Reader, separator rune, lenient bool) *csv.Reader {
	r := csv.NewReader(text)
	r.Comma, r.FieldsPerRecord, r.ReuseRecord, r.LazyQuotes, r.TrimLeadingSpace = separator, -1, true, lenient || separator == '\t', separator != '\t'
	return r
}

var invisibles = strings.NewReplacer("\n", " ", "\x00", "", "\ufeff", "", "\u200b", "", "\u00a0", " ")

// tidy returns a cell without outer blanks, on one line, in one Unicode form.
func tidy(cell string) string {
	return norm.NFC.String(strings.TrimSpace(invisibles.Replace(cell)))
}

// placeColumns returns where each name stands among the cells, or -1. An exact match goes before one that ignores case and blanks.
func placeColumns(cells, names []string) []int {
	loose := func(name string) string {
		return strings.ToLower(strings.Join(strings.FieldsFunc(tidy(name), func(r rune) bool { return strings.ContainsRune(" _-#", r) }), ""))
	}
	places := make([]int, len(names))
	for i, name := range names {
		if places[i] = slices.IndexFunc(cells, func(cell string) bool { return tidy(cell) == tidy(name) }); places[i] < 0 {
			places[i] = slices.IndexFunc(cells, func(cell string) bool { return loose(cell) == loose(name) })
		}
	}
	return places
}

func (r *tableReader) checkColumns(names []string) error {
	for i, column := range r.columns {
		if slices.ContainsFunc(r.header[column+1:], func(cell string) bool { return tidy(cell) == tidy(r.header[column]) }) {
			return &stream.LineError{Line: r.skipped, Cause: fmt.Sprintf("two columns are named %s; rename one", lex.Quoted(names[i]))}
		}
	}
	return nil
}

func (r *tableReader) readRows(s *stream.Stream, o *format.Options) (*coo.Coordinates, error) {
	batch, packer, coordinate := tensor.NewBatch(len(r.Modes), 0), coo.NewPacker(o.Store), make([]uint32, len(r.Modes))
	var blocks []*coo.Block
	for done := false; !done; {
		cells, err := r.rows.Read()
		if broken, ok := errors.AsType[*csv.ParseError](err); ok {
			return nil, &stream.LineError{Line: r.skipped + broken.StartLine, Cause: broken.Err.Error() + `; a cell with a quote in it must be in quotes, with that quote doubled`}
		}
		if done = errors.Is(err, io.EOF); err != nil && !done {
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
func (r *tableReader) isData(cells []string) bool {
	filled := slices.IndexFunc(cells[1:], func(cell string) bool { return strings.TrimSpace(cell) != "" }) >= 0
	if first := strings.TrimSpace(cells[0]); !filled && (first == "" || first[0] == '#') {
		return false
	}
	return slices.ContainsFunc(r.columns, func(c int) bool {
		return c >= len(cells) || strings.TrimPrefix(cells[c], "\ufeff") != r.header[c]
	})
}

func (r *tableReader) parseRow(cells []string, coordinate []uint32) (float64, error) {
	used := len(cells)
	for used > 0 && strings.TrimSpace(cells[used-1]) == "" {
		used--
	}
	if used > len(r.header) || len(cells) <= slices.Max(r.columns) {
		return 0, fmt.Errorf("the row has %d cells, but there are %d column names; a cell that holds the separator must be in quotes", len(cells), len(r.header))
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
			index = r.labels[mode].add(cell)
		}
		coordinate[mode] = index
	}
	if r.Value == "" {
		return 1, nil
	}
	return r.numbers.read(cells[r.columns[len(coordinate)]])
}
