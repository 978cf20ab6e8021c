package table

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strings"

	"tensorcp/internal/io/format"
	"tensorcp/internal/io/lex"
	"tensorcp/internal/io/stream"
	"tensorcp/internal/setting"
)

// top is what the first rows of a text say: how it is written, and where its data begins.
type top struct {
	syntax      syntax
	start, line int
}

// heading is the part of a sample above the data.
type heading struct {
	*sample
	// data is the first row of data. named says that the one before it has the names of the columns.
	data  int
	named bool
}

// findTop settles the syntax and the reader's plan.
func (r *reader) findTop(text []byte) (top, error) {
	if bytes.IndexByte(text[:min(len(text), 256)], 0) >= 0 {
		return top{}, fmt.Errorf("this is binary data and no table; %s is for CSV, TSV and Parquet files", setting.Modes)
	}
	find := r.headingByNames
	if r.ByPosition() {
		find = r.headingByContent
	}
	h, err := find(text)
	if err != nil {
		return top{}, err
	}
	names, width := h.columns()
	var missing *missingColumn
	r.plan, missing = r.planFor(names, width)
	if missing != nil {
		return top{}, missing
	}
	if err := errors.Join(r.plan.check(&r.Spec), r.checkRowNumbers(h)); err != nil {
		return top{}, err
	}
	r.explain(h)
	first := h.row(h.data)
	how := syntax{separator: h.separator, quotes: r.Quotes, width: width, needed: r.plan.needed()}
	return top{syntax: how, start: first.start, line: first.line}, nil
}

// columns returns the names, or nil, and the number of the columns.
func (h heading) columns() (names []string, width int) {
	if !h.named {
		width, _ = h.usualWidth()
		return nil, width
	}
	header := h.rows[h.data-1]
	names = header.cells
	if hasRowNames(header, h.from(h.data)) {
		names = slices.Concat([]string{""}, names)
	}
	return names, len(names)
}

// headingByNames finds the row that has all the named columns, which also shows the separator.
func (s *Spec) headingByNames(text []byte) (heading, error) {
	samples := s.samples(text, ",", tab, ";", "|", "::", blanks)
	likeliest := &missingColumn{request: s.requests(nil)[0], found: -1}
	for row := range mostTitles {
		for _, sample := range samples {
			if row >= len(sample.rows) {
				continue
			}
			h := heading{sample: sample, data: row + 1, named: true}
			_, missing := s.planFor(h.columns())
			if missing == nil {
				return h, nil
			}
			if missing.likelier(likeliest) && (sample.separator != blanks || missing.found > max(0, likeliest.found)) {
				likeliest = missing
			}
		}
	}
	return heading{}, likeliest
}

func (e *missingColumn) likelier(other *missingColumn) bool {
	return e.found > other.found || e.found == other.found && other.width < 2 && e.width >= 2
}

// Fits reports whether a stream opens like a table with these columns. It takes nothing from the stream.
func (s *Spec) Fits(in *stream.Stream) bool {
	if in.StartsWith(format.ParquetMagic) {
		return true
	}
	in.DecodeText()
	head, _ := in.Peek(in.Reader.Size())
	if bytes.IndexByte(head, 0) >= 0 {
		return false
	}
	_, err := s.headingByNames(withPlainLineEnds(append(bytes.Clone(head), '\n')))
	return err == nil || s.ByPosition()
}

// headingByContent tells titles and names from data, for columns that are given as numbers.
func (r *reader) headingByContent(text []byte) (heading, error) {
	samples := r.samples(text, tab, "::", ";", ",", "|", blanks)
	needed := 1
	for _, request := range r.requests(nil) {
		position, _ := request.position()
		needed = max(needed, position)
	}
	h := heading{sample: samples[0]}
	for _, least := range []int{1, 2, needed} {
		if s := steadiest(samples, least); s != nil && least <= needed {
			h.sample = s
		}
	}
	width, _ := h.usualWidth()
	for h.data < min(len(h.rows), mostTitles) {
		switch r.judge(h, width) {
		case titleRow:
			h.named = false
		case namesRow:
			h.named = true
		case lastNamesRow:
			return heading{sample: h.sample, data: h.data + 1, named: true}, nil
		case dataRow:
			return h, nil
		}
		h.data++
	}
	return h, nil
}

// rowKind is what a row near the top is. A namesRow may be a title above other names.
type rowKind int

const (
	dataRow rowKind = iota
	titleRow
	namesRow
	lastNamesRow
)

// judge tells what the row after a heading is.
func (r *reader) judge(h heading, width int) rowKind {
	row, below := h.rows[h.data], h.from(h.data+1)
	fits := len(row.cells) == width || hasRowNames(row, below)
	words, numbers := evidence(row, below)
	unnamedFirst := lex.Tidy(row.cells[0]) == "" && len(below) > 0 && countsRows(below)
	switch header := r.options.Header; {
	case row.remark || row.filled == 1 && width > 1 && (!fits || numbers == 0):
		return titleRow
	case !fits && numbers < 2 && !h.named && (words > 0 || len(row.cells) < width-1):
		return titleRow
	case header == format.HeaderNo || !fits:
		return dataRow
	case header == format.HeaderYes:
		return lastNamesRow
	case !h.named && (r.namesNumbers(row.cells) || len(row.cells) < width || unnamedFirst):
		return lastNamesRow
	case words > 0 && numbers == 0:
		return namesRow
	}
	return dataRow
}

// checkRowNumbers refuses to make a mode of the numbers that pandas and R put before each row.
func (r *reader) checkRowNumbers(h heading) error {
	if !h.named || r.plan.name(0) != "" || !countsRows(h.from(h.data)) {
		return nil
	}
	if slices.ContainsFunc(r.plan.uses, func(u use) bool { return u.column == 0 }) {
		return fmt.Errorf("column 1 has no name and only numbers the rows, so it is no mode; from position 2 on the columns are %s",
			listNames(r.plan.names[1:]))
	}
	r.notice("the first column has no name and only numbers the rows; it is no mode")
	return nil
}

// explain tells the user what was made of the first rows, where the flags have not said.
func (r *reader) explain(h heading) {
	titles := h.data
	if h.named {
		titles--
	}
	if titles > 0 {
		r.notice(fmt.Sprintf("skipped %d line(s) of titles above the data", titles))
	}
	first := h.row(h.data)
	words, numbers := evidence(first, h.from(h.data+1))
	switch guessed := r.ByPosition() && r.options.Header != format.HeaderYes && r.options.Header != format.HeaderNo; {
	case r.plan.numbersAsNames != nil:
		r.notice(fmt.Sprintf("took %s as names of columns and not as positions, since line %d holds them all; %s makes it data",
			strings.Join(r.plan.numbersAsNames, ", "), h.rows[h.data-1].line, setting.Header.With("no")))
	case guessed && h.named:
		r.notice(fmt.Sprintf("took line %d as column names, so %s; %s makes it data",
			h.rows[h.data-1].line, r.plan.roles(), setting.Header.With("no")))
	case guessed && first.cells != nil && (numbers == 0 || words > 0 || lex.CountsUp(first.cells)):
		r.notice(fmt.Sprintf("took line %d as data: %s; %s makes it column names",
			first.line, listNames(first.cells), setting.Header.With("yes")))
	}
}
