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
	// longestRow bounds a line, and a cell that runs over lines.
	longestRow = 16 * stream.MaxLine
)

var (
	// errUnfinished says that a row can be told only from text that is yet to come.
	errUnfinished = errors.New("the row goes on")
	errOpenQuote  = fmt.Errorf("a quote opens a cell that is not properly closed; "+
		"a quote within such a cell must be doubled, or pass %s if quotes are only text", setting.Quotes.With("no"))
)

// span is the place of a cell in some text.
type span struct{ from, to int32 }

// syntax is how a table's rows are written.
type syntax struct {
	separator string
	quotes    Quotes
	// width is the number of cells in a row, and needed how many a row must have. Both are 0 while they are not known.
	width, needed int
}

// splitter cuts rows into cells.
type splitter struct {
	syntax
	// text has whole lines up to end, each ended by LF. Cells that had escaped quotes are written after that.
	text []byte
	end  int
	// final says that no lines follow.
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

// guessesQuotes says that a quote may be text even where it could enclose a cell. Most programs write tabs without any quoting.
func (s *splitter) guessesQuotes() bool { return s.separator == tab && s.quotes != QuotesYes }

// row finds the cells of the row that begins at a place. It returns where the next begins, and how many lines it has passed.
func (s *splitter) row(at int) (next, lines int, err error) {
	end := s.lineEnd(at)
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

// bare takes a cell as it stands. It returns where the next begins, and whether the line has one.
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

// skipBlanks passes the blanks that do not begin a separator.
func (s *splitter) skipBlanks(at int) int {
	for isBlank(s.text[at]) && (s.separator == blanks || !s.separatorAt(at)) {
		at++
	}
	return at
}

func (s *splitter) separatorAt(at int) bool {
	return s.text[at] == s.separator[0] && string(s.text[at:min(s.end, at+len(s.separator))]) == s.separator
}

// afterCell passes what follows a cell. ok is false if that is neither a separator nor the end of the line.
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

// quoted is plain for a row that may have quotes. It returns the end of the row's last line.
func (s *splitter) quoted(at, end int) (int, error) {
	s.cells = s.cells[:0]
	for first, more := at, true; more; {
		open := s.skipBlanks(at)
		if s.text[open] != '"' {
			at, more = s.bare(at, end)
			continue
		}
		enclosed, err := s.enclosure(open, first, end)
		if err != nil {
			return 0, err
		}
		if !enclosed.proper {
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

// enclosure is how a quote is closed.
type enclosure struct {
	// close is the place of the closing quote, or -1. proper says that the cell ends there.
	close  int
	proper bool
	// escape is how a quote within the cell is written, if there is one.
	escape string
}

// How a quote within a cell is written. The second is the way of R's write.table.
const doubled, backslashed = `""`, `\"`

// enclosure finds the end of the cell that a quote opens, in the row that begins at first. Unless that is proper, the quote is text.
func (s *splitter) enclosure(open, first, end int) (enclosure, error) {
	usual, other := doubled, backslashed
	if s.separator == blanks {
		usual, other = other, usual
	}
	inLine := s.closing(open, end, usual)
	if inLine.proper {
		return inLine, nil
	}
	if second := s.closing(open, end, other); second.proper && (inLine.close >= 0 || s.separator == blanks) {
		return second, nil
	}
	if inLine.close >= 0 && s.quotes == QuotesYes {
		return inLine, errOpenQuote
	}
	if inLine.close >= 0 {
		return inLine, nil
	}
	return s.overLines(open, first, end)
}

// overLines is enclosure for a quote that its line leaves open.
func (s *splitter) overLines(open, first, end int) (enclosure, error) {
	more := !s.final && s.end-open < longestRow
	if whole := max(2, s.needed); s.guessesQuotes() && s.tabbedCells(first, end) >= whole {
		if end+1 == s.end && more {
			return enclosure{}, errUnfinished
		}
		if end+1 == s.end || s.tabbedCells(end+1, s.lineEnd(end+1)) >= whole {
			return enclosure{}, nil
		}
	}
	enclosed := s.closing(open, s.end, doubled)
	switch {
	case enclosed.close < 0 && more:
		return enclosed, errUnfinished
	case !enclosed.proper && !s.guessesQuotes():
		return enclosed, errOpenQuote
	}
	return enclosed, nil
}

func (s *splitter) tabbedCells(at, end int) int { return 1 + bytes.Count(s.text[at:end], []byte(tab)) }

// closing finds the first quote before limit that is not escaped.
func (s *splitter) closing(open, limit int, escape string) (found enclosure) {
	for at := open + 1; ; at++ {
		distance := bytes.IndexByte(s.text[at:limit], '"')
		if distance < 0 {
			return enclosure{close: -1}
		}
		at += distance
		switch {
		case escape == doubled && s.text[at+1] == '"':
			at++
		case escape == backslashed && s.text[at-1] == '\\':
		default:
			found.close = at
			_, _, found.proper = s.afterCell(at + 1)
			return found
		}
		found.escape = escape
	}
}

func (s *splitter) takeEnclosed(open int, e enclosure) {
	cell := span{int32(open + 1), int32(e.close)}
	if e.escape != "" {
		cell.from = int32(len(s.text))
		s.text = append(s.text, bytes.ReplaceAll(s.text[open+1:e.close], []byte(e.escape), []byte(`"`))...)
		cell.to = int32(len(s.text))
	}
	s.cells = append(s.cells, cell)
}

// withPlainLineEnds turns CRLF and bare CR into LF, in place, and drops the mark with which DOS ends a file.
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
