package table

import (
	"bytes"
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"tensorcp/internal/io/format"
	"tensorcp/internal/io/lex"
	"tensorcp/internal/io/stream"
	"tensorcp/internal/setting"
)

// dataStart says how the rows of a text table are written, and at which offset and line its data starts.
type dataStart struct {
	syntax      syntax
	start, line int
}

// headerRows divides a sample into the rows above the data, and the data.
type headerRows struct {
	*sample
	// data is the index in the sample of the first row of data. named says that the row before it holds the column names.
	data  int
	named bool
}

// parseHeader works out the separator, the column names and the start of the data from the first chunk of a text table. It also sets
// r.plan.
func (r *reader) parseHeader(text []byte) (dataStart, error) {
	if bytes.IndexByte(text[:min(len(text), 256)], 0) >= 0 {
		return dataStart{}, fmt.Errorf("this is binary data and not a table; %s is for CSV, TSV and Parquet files", setting.Modes)
	}
	find := r.headerByNames
	if r.isMatrix {
		find = r.headerOfMatrix
	} else if r.ByPosition() {
		find = r.headerByContent
	}
	h, err := find(text)
	if err != nil {
		return dataStart{}, err
	}
	names, width := h.columns()
	var missing *missingColumn
	r.plan, missing = r.planFor(names, width)
	if missing != nil {
		return dataStart{}, missing
	}
	if err := errors.Join(r.plan.check(&r.Spec), r.checkRowNumbers(h)); err != nil {
		return dataStart{}, err
	}
	r.explain(h)
	first := h.row(h.data)
	how := syntax{separator: h.separator, quotes: r.Quotes, width: width, needed: r.plan.needed()}
	marker := h.marker()
	how.hasDirectives = isZeekLog(text) || strings.Trim(strings.Join(marker, ""), "#%/ ") != ""
	how.hasMarkedHeader = how.hasDirectives || marker != nil
	return dataStart{syntax: how, start: first.start, line: first.line}, nil
}

// marker returns the cells of the header that only mark it, such as "#fields", or nil.
func (h headerRows) marker() []string {
	if !h.named || !isMarked(h.rows[h.data-1].cells[0]) {
		return nil
	}
	cells := h.rows[h.data-1].cells
	unmarked := slices.DeleteFunc(h.from(h.data), func(row sampleRow) bool { return isMarked(row.cells[0]) })
	width, _ := (&sample{rows: unmarked}).usualWidth()
	if h.separator != blanks { // rows may then leave out their last cells
		for _, row := range unmarked {
			width = max(width, len(row.cells))
		}
	}
	if n := markerCells(cells, width); n > 0 {
		return cells[:n]
	}
	return nil
}

// mayBeProse reports whether the header is a marked line whose words do not match the columns in number, so that it may be a comment
// that only mentions their names.
func (h headerRows) mayBeProse() bool {
	_, width := h.columns()
	below := h.from(h.data)
	return h.rows[h.data-1].isComment && len(below) > 0 && !slices.ContainsFunc(below, func(row sampleRow) bool { return len(row.cells) == width })
}

// columns returns the column names, or nil if there are none, and the number of columns.
func (h headerRows) columns() (names []string, width int) {
	if !h.named {
		width, _ = h.usualWidth()
		return nil, width
	}
	header := h.rows[h.data-1]
	names = header.cells[len(h.marker()):]
	if len(names) == len(header.cells) && hasRowNames(header, h.from(h.data)) {
		names = slices.Concat([]string{""}, names)
	}
	return names, len(names)
}

// headerByNames tries each candidate separator on the first rows, and returns the first row that has all the requested column names.
// A row that begins with a comment mark may only mention the names, so the search then goes on up to the first row without a mark.
// If no row has the names, the error describes the row that came closest.
func (s *Spec) headerByNames(text []byte) (headerRows, error) {
	samples := s.samples(text, ",", tab, ";", "|", "::", blanks)
	likeliest := &missingColumn{request: s.requests(nil)[0], found: -1}
	var marked *headerRows
	for row := range maxTitleRows {
		for _, sample := range samples {
			if row >= len(sample.rows) || marked != nil && row < marked.data {
				continue
			}
			h := headerRows{sample: sample, data: row + 1, named: true}
			_, missing := s.planFor(h.columns())
			switch {
			case missing == nil && !isMarked(sample.rows[row].cells[0]):
				return h, nil
			case missing == nil && (sample.separator != blanks || !h.mayBeProse()):
				marked = &h
			case missing != nil && missing.likelier(likeliest) && (sample.separator != blanks || missing.found > max(0, likeliest.found)):
				likeliest = missing
			}
		}
		if marked != nil && !isMarked(marked.row(row).first()) {
			break
		}
	}
	if marked != nil {
		return *marked, nil
	}
	return headerRows{}, cmp.Or(tooWide(samples), error(likeliest))
}

// tooWide returns an error if a sample has met a row with too many columns.
func tooWide(samples []*sample) error {
	if i := slices.IndexFunc(samples, func(s *sample) bool { return s.isTooWide }); i >= 0 {
		return &stream.LineError{Line: samples[i].end.line, Cause: errTooWide.Error()}
	}
	return nil
}

func (e *missingColumn) likelier(other *missingColumn) bool {
	return e.found > other.found || e.found == other.found && other.width < 2 && e.width >= 2
}

// Fits reports whether a stream starts like a table that has the requested columns. It consumes no data from the stream.
func (s *Spec) Fits(in *stream.Stream) bool {
	if format.IsParquet(in) {
		return true
	}
	in.DecodeText()
	head, _ := in.Peek(in.Reader.Size())
	if bytes.IndexByte(head, 0) >= 0 {
		return false
	}
	_, err := s.headerByNames(withPlainLineEnds(append(bytes.Clone(head), '\n')))
	return err == nil || s.ByPosition()
}

// headerByContent finds the separator and the header when all the columns are given as numbers. It has no names to search for, so it
// tells titles and column names from data by what the rows contain.
func (r *reader) headerByContent(text []byte) (headerRows, error) {
	samples := r.samples(text, tab, "::", ";", ",", "|", blanks)
	if err := tooWide(samples); err != nil {
		return headerRows{}, err
	}
	needed := 1
	for _, request := range r.requests(nil) {
		position, _ := request.position()
		needed = max(needed, position)
	}
	h := headerRows{sample: samples[0]}
	for _, least := range []int{1, 2, needed} {
		if s := mostConsistent(samples, least); s != nil && least <= needed {
			h.sample = s
		}
	}
	width, _ := h.usualWidth()
	for h.data < min(len(h.rows), maxTitleRows) {
		switch r.classifyRow(h, width) {
		case titleRow:
			h.named = false
		case namesRow:
			h.named = true
		case lastNamesRow:
			return headerRows{sample: h.sample, data: h.data + 1, named: true}, nil
		case dataRow:
			return h, nil
		}
		h.data++
	}
	return h, nil
}

// rowKind classifies a row near the start of a table. A namesRow looks like column names, but may turn out to be a title if another
// header row follows. A lastNamesRow surely holds the column names, and the data follows it.
type rowKind int

const (
	dataRow rowKind = iota
	titleRow
	namesRow
	lastNamesRow
)

// classifyRow classifies row h.data of the sample, in a table that has width columns.
func (r *reader) classifyRow(h headerRows, width int) rowKind {
	row, below := h.rows[h.data], h.from(h.data+1)
	fits := len(row.cells) == width || hasRowNames(row, below)
	words, numbers := countWordsAndNumbers(row, below)
	unnamedFirst := lex.Normalise(row.cells[0]) == "" && len(below) > 0 && countsRows(below)
	switch header := r.options.Header; {
	case row.isComment || row.filled == 1 && width > 1 && (!fits || numbers == 0):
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

// checkRowNumbers returns an error if the plan uses an unnamed first column that only numbers the rows, as pandas and R write it. If
// the plan does not use that column, checkRowNumbers gives a notice.
func (r *reader) checkRowNumbers(h headerRows) error {
	if !h.named || r.isMatrix || r.plan.name(0) != "" || !countsRows(h.from(h.data)) {
		return nil
	}
	if slices.ContainsFunc(r.plan.uses, func(u columnUse) bool { return u.column == 0 }) {
		return fmt.Errorf("column 1 has no name and only numbers the rows, so it is not a mode; from position 2 on the columns are %s",
			listNames(r.plan.names[1:]))
	}
	r.notice("the first column has no name and only numbers the rows; it is not a mode")
	return nil
}

// explain gives notices about the titles that were skipped, and about any guess on whether the first row is a header.
func (r *reader) explain(h headerRows) {
	titles := h.data
	if h.named {
		titles--
	}
	if titles > 0 {
		r.notice(fmt.Sprintf("skipped %d line(s) of titles above the data", titles))
	}
	if marker := h.marker(); marker != nil {
		r.notice(fmt.Sprintf("took line %d as column names, and its %s as a comment mark and not as a column",
			h.rows[h.data-1].line, lex.Quoted(strings.Join(marker, " "))))
	} else if h.named && h.separator == blanks && h.rows[h.data-1].isComment {
		r.notice(fmt.Sprintf("took line %d as column names, and its comment mark as the name of column 1, since the rows have a cell for it",
			h.rows[h.data-1].line))
	}
	first := h.row(h.data)
	words, numbers := countWordsAndNumbers(first, h.from(h.data+1))
	switch guessed := r.ByPosition() && !r.isMatrix && r.options.Header != format.HeaderYes && r.options.Header != format.HeaderNo; {
	case r.plan.numbersAsNames != nil:
		r.notice(fmt.Sprintf("took %s as names of columns and not as positions, since line %d holds them all; %s makes it data",
			strings.Join(r.plan.numbersAsNames, ", "), h.rows[h.data-1].line, setting.Header.With("no")))
	case guessed && h.named:
		r.notice(fmt.Sprintf("took line %d as column names, so %s; %s makes it data",
			h.rows[h.data-1].line, r.plan.describeRoles(), setting.Header.With("no")))
	case guessed && first.cells != nil && (numbers == 0 || words > 0 || lex.CountsUp(first.cells) || r.plan.mayBeAxis(first.cells)):
		r.notice(fmt.Sprintf("took line %d as data: %s; %s makes it column names",
			first.line, listNames(first.cells), setting.Header.With("yes")))
	}
}
