package table

import (
	"bytes"
	"errors"
	"fmt"

	"tensorcp/internal/io/stream"
	"tensorcp/internal/setting"
)

const (
	// blanks is the separator that stands for any run of spaces and tabs.
	blanks = " "
	tab    = "\t"
	// maxRowBytes limits the length of a line, and of a quoted cell that spans several lines.
	maxRowBytes = 16 * stream.MaxLine
	// maxColumns limits the width of a table, since each cell of a row takes several times the memory of its text.
	maxColumns = 1 << 19
)

var (
	// errUnfinished says that a row cannot be split until more text has been read.
	errUnfinished = errors.New("the row goes on")
	errTooWide    = fmt.Errorf("the row has more than the limit of %d columns; save only the columns that you need", maxColumns)
	errOpenQuote  = fmt.Errorf("a quote opens a cell that is not properly closed; "+
		"a quote within such a cell must be doubled, or pass %s if quotes are only text", setting.Quotes.With("no"))
)

// span locates a cell as the bytes [from, to) of some text.
type span struct{ from, to int32 }

// syntax is how a table's rows are written.
type syntax struct {
	separator string
	quotes    Quotes
	// width is the number of cells in a row, and needed how many a row must have. Both are 0 while they are not known.
	width, needed int
	// hasMarkedHeader says that the lines which describe the table begin with a comment mark that is no column.
	// hasDirectives says that the file is a log, in which such lines begin with a keyword, as "#close" and "#Date:" do.
	hasMarkedHeader, hasDirectives bool
}

// splitter cuts rows into cells.
type splitter struct {
	syntax
	// text[:end] holds whole lines, each ended by LF. Cells that had escaped quotes are appended after end, without the escapes.
	text []byte
	end  int
	// final says that text reaches the end of the file.
	final     bool
	hasQuotes bool
	cells     []span
}

func (s *splitter) begin(text []byte, final bool) {
	s.text = text
	s.end = len(text)
	s.final = final
	s.hasQuotes = s.quotes != QuotesNo && bytes.IndexByte(text, '"') >= 0
}

func (s *splitter) cell(i int) []byte { return s.text[s.cells[i].from:s.cells[i].to] }

func (s *splitter) lineEnd(at int) int { return at + bytes.IndexByte(s.text[at:s.end], '\n') }

// guessesQuotes reports whether a quote at the start of a cell may be plain text. That is so in tab-separated files, which most
// programs write without any quoting, unless the user has said otherwise.
func (s *splitter) guessesQuotes() bool { return s.separator == tab && s.quotes != QuotesYes }

// row splits the row that starts at offset at into s.cells. It returns the offset of the next row, and the number of lines that the
// row spans.
func (s *splitter) row(at int) (next, lines int, err error) {
	end := s.lineEnd(at)
	if end-at >= maxColumns && s.isTooWide(s.text[at:end]) {
		return at, 0, errTooWide
	}
	if !s.hasQuotes {
		s.plain(at, end)
		return end + 1, 1, nil
	}
	last, err := s.quoted(at, end)
	switch {
	case err != nil:
		return at, 0, err
	case last > end:
		return last + 1, bytes.Count(s.text[at:last+1], []byte("\n")), nil
	case s.guessesQuotes() && len(s.cells) < s.width && s.tabbedCells(at, end) == s.width:
		s.plain(at, end)
	}
	return end + 1, 1, nil
}

func (s *splitter) isTooWide(line []byte) bool {
	separators := bytes.Count(line, []byte(s.separator))
	if s.separator == blanks {
		separators = -1
		for range bytes.FieldsSeq(line) {
			separators++
		}
	}
	return separators >= maxColumns
}

func (s *splitter) plain(at, end int) {
	s.cells = s.cells[:0]
	if len(s.separator) > 1 || s.separator == blanks {
		for more := true; more; {
			at, more = s.bare(at, end)
		}
		return
	}
	for text, separator := s.text[:end], s.separator[0]; ; {
		length := bytes.IndexByte(text[at:], separator)
		if length < 0 {
			s.cells = append(s.cells, span{int32(at), int32(end)})
			return
		}
		s.cells = append(s.cells, span{int32(at), int32(at + length)})
		at += length + 1
	}
}

// bare adds the cell that starts at offset at, treating any quotes as text. It returns the offset of the next cell, and whether the
// line has one.
func (s *splitter) bare(at, end int) (next int, more bool) {
	var length int
	if s.separator == blanks {
		at = s.skipBlanks(at)
		for at+length < end && !isBlank(s.text[at+length]) {
			length++
		}
	} else if length = bytes.Index(s.text[at:end], []byte(s.separator)); length < 0 {
		length = end - at
	}
	s.cells = append(s.cells, span{int32(at), int32(at + length)})
	next, more, _ = s.afterCell(at + length)
	return next, more
}

func isBlank(c byte) bool { return c == ' ' || c == '\t' }

// skipBlanks returns the first offset, from at on, that holds neither a space nor a tab. Unless cells are separated by any run of
// blanks, it also stops at a separator.
func (s *splitter) skipBlanks(at int) int {
	for isBlank(s.text[at]) && (s.separator == blanks || !s.separatorAt(at)) {
		at++
	}
	return at
}

func (s *splitter) separatorAt(at int) bool {
	return s.text[at] == s.separator[0] && string(s.text[at:min(s.end, at+len(s.separator))]) == s.separator
}

// afterCell skips the blanks and the separator after a cell that ends at offset at. more says that another cell follows. ok is false
// if what follows the blanks is neither a separator nor the end of the line.
func (s *splitter) afterCell(at int) (next int, more, ok bool) {
	next = s.skipBlanks(at)
	switch {
	case s.text[next] == '\n':
		return next, false, true
	case s.separator == blanks:
		return next, true, next > at
	}
	return next + len(s.separator), true, s.separatorAt(next)
}

// quoted splits a row that may have quoted cells into s.cells. It returns the offset at which the row's last line ends.
func (s *splitter) quoted(at, end int) (int, error) {
	s.cells = s.cells[:0]
	for first, more := at, true; more; {
		open := s.skipBlanks(at)
		if s.text[open] != '"' {
			at, more = s.bare(at, end)
			continue
		}
		enclosed, err := s.findQuotedCell(open, first, end)
		if err != nil {
			return 0, err
		}
		if !enclosed.wellFormed {
			at, more = s.bare(at, end)
			continue
		}
		s.takeEnclosed(open, enclosed)
		at, more, _ = s.afterCell(enclosed.close + 1)
		if enclosed.close > end {
			end = s.lineEnd(enclosed.close)
		}
	}
	return end, nil
}

// quotedCell describes how a cell that starts with a quote ends.
type quotedCell struct {
	// close is the offset of the closing quote, or -1. wellFormed says that a separator or the end of the line follows that quote.
	close      int
	wellFormed bool
	// escape is how a quote within the cell is written, if there is one.
	escape string
}

// The two ways to escape a quote within a quoted cell. R's write.table uses the backslash.
const doubled, backslashed = `""`, `\"`

// findQuotedCell finds the end of the cell whose opening quote is at offset open. The row starts at offset first, and the current
// line ends at offset end. If the result is not well formed, the quote is plain text.
func (s *splitter) findQuotedCell(open, first, end int) (quotedCell, error) {
	usual, other := doubled, backslashed
	if s.separator == blanks {
		usual, other = other, usual
	}
	inLine := s.closing(open, end, usual)
	if inLine.wellFormed {
		return inLine, nil
	}
	if second := s.closing(open, end, other); second.wellFormed && (inLine.close >= 0 || s.separator == blanks) {
		return second, nil
	}
	if inLine.close >= 0 && s.quotes == QuotesYes {
		return inLine, errOpenQuote
	}
	if inLine.close >= 0 {
		return inLine, nil
	}
	return s.findMultilineCell(open, first, end)
}

// findMultilineCell continues findQuotedCell for a quote that is not closed on its own line.
func (s *splitter) findMultilineCell(open, first, end int) (quotedCell, error) {
	more := !s.final && s.end-open < maxRowBytes
	if whole := max(2, s.needed); s.guessesQuotes() && s.tabbedCells(first, end) >= whole {
		if end+1 == s.end && more {
			return quotedCell{}, errUnfinished
		}
		if end+1 == s.end || s.tabbedCells(end+1, s.lineEnd(end+1)) >= whole {
			return quotedCell{}, nil
		}
	}
	enclosed := s.closing(open, s.end, doubled)
	switch {
	case enclosed.close < 0 && more:
		return enclosed, errUnfinished
	case !enclosed.wellFormed && !s.guessesQuotes():
		return enclosed, errOpenQuote
	}
	return enclosed, nil
}

func (s *splitter) tabbedCells(at, end int) int { return 1 + bytes.Count(s.text[at:end], []byte(tab)) }

// closing finds the first quote that is not escaped, after offset open and before offset limit.
func (s *splitter) closing(open, limit int, escape string) (found quotedCell) {
	for at := open + 1; ; at++ {
		distance := bytes.IndexByte(s.text[at:limit], '"')
		if distance < 0 {
			return quotedCell{close: -1}
		}
		at += distance
		switch {
		case escape == doubled && s.text[at+1] == '"':
			at++
		case escape == backslashed && s.text[at-1] == '\\':
		default:
			found.close = at
			_, _, found.wellFormed = s.afterCell(at + 1)
			return found
		}
		found.escape = escape
	}
}

func (s *splitter) takeEnclosed(open int, e quotedCell) {
	cell := span{int32(open + 1), int32(e.close)}
	if e.escape != "" {
		cell.from = int32(len(s.text))
		s.text = append(s.text, bytes.ReplaceAll(s.text[open+1:e.close], []byte(e.escape), []byte(`"`))...)
		cell.to = int32(len(s.text))
	}
	s.cells = append(s.cells, cell)
}

// withPlainLineEnds turns CRLF and bare CR into LF, in place, and drops the Ctrl-Z with which DOS ends a file.
func withPlainLineEnds(text []byte) []byte {
	if bytes.HasSuffix(text, []byte("\x1a\n")) {
		text = append(text[:len(text)-2], '\n')
	}
	at := bytes.IndexByte(text, '\r')
	if at < 0 {
		return text
	}
	for kept, rest := text[:at], text[at:]; ; {
		rest = bytes.TrimPrefix(rest[1:], []byte("\n"))
		kept = append(kept, '\n')
		length := bytes.IndexByte(rest, '\r')
		if length < 0 {
			return append(kept, rest...)
		}
		kept = append(kept, rest[:length]...)
		rest = rest[length:]
	}
}
