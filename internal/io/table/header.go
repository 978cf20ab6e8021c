package table

import (
	"bufio"
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"

	"golang.org/x/text/encoding/htmlindex"

	"tensorcp/internal/io/lex"
	"tensorcp/internal/io/stream"
)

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
		r.length++
		if c == '\r' || c == '\n' {
			r.length = 0
			if c == '\r' || !r.afterCR {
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
func (r *reader) open(s *stream.Stream) error {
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
	wanted := r.Modes
	likeliest := []string(nil)
	found := -1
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
			r.columns = placeColumns(cells, wanted)
			if !slices.Contains(r.columns, -1) {
				r.header = slices.Clone(cells)
				r.rows = newCSV(lines, separator, false)
				r.numbers.separator = separator
				r.skipped++
				return r.checkColumns(wanted)
			}
			if n := 100*len(slices.DeleteFunc(r.columns, func(c int) bool { return c < 0 })) + min(2, len(cells)); n > found && separator != ' ' {
				likeliest = slices.Clone(cells)
				found = n
			}
		}
	}
	missing := wanted[slices.Index(placeColumns(likeliest, wanted), -1)]
	return fmt.Errorf("there is no column named %s; the columns seem to be %s", lex.Quoted(missing),
		lex.Quoted(strings.Join(likeliest, ", ")))
}

func newCSV(text io.Reader, separator rune, lenient bool) *csv.Reader {
	r := csv.NewReader(text)
	r.Comma = separator
	r.FieldsPerRecord = -1
	r.ReuseRecord = true
	r.LazyQuotes = lenient || separator == '\t'
	r.TrimLeadingSpace = separator != '\t'
	return r
}

// placeColumns returns where each name stands among the cells, or -1. An exact match goes before one that ignores case and blanks.
func placeColumns(cells, names []string) []int {
	loose := func(name string) string {
		return strings.ToLower(strings.Join(strings.FieldsFunc(tidy(name), func(r rune) bool { return strings.ContainsRune(" _-#", r) }), ""))
	}
	places := make([]int, len(names))
	for i, name := range names {
		places[i] = slices.IndexFunc(cells, func(cell string) bool { return tidy(cell) == tidy(name) })
		if places[i] < 0 {
			places[i] = slices.IndexFunc(cells, func(cell string) bool { return loose(cell) == loose(name) })
		}
	}
	return places
}

func (r *reader) checkColumns(names []string) error {
	for i, column := range r.columns {
		if slices.ContainsFunc(r.header[column+1:], func(cell string) bool { return tidy(cell) == tidy(r.header[column]) }) {
			return &stream.LineError{Line: r.skipped, Cause: fmt.Sprintf("two columns are named %s; rename one", lex.Quoted(names[i]))}
		}
	}
	return nil
}
