package table

import (
	"bytes"
	"errors"
	"regexp"
	"slices"
	"strings"

	"tensorcp/internal/io/calendar"
	"tensorcp/internal/io/format"
	"tensorcp/internal/io/lex"
	"tensorcp/internal/io/stream"
)

const (
	// maxTitleRows is the greatest number of rows that may stand above the data. sampleDataRows is the number of data rows that are
	// examined to see what the columns hold.
	maxTitleRows   = 5 * lex.MaxTitles
	sampleDataRows = 64
)

// sample holds the first rows of a table as one candidate separator splits them, without the empty rows.
type sample struct {
	separator string
	rows      []sampleRow
	// end has the offset and the line number that follow the last row of the sample.
	end sampleRow
	// isTooWide says that the sample ends before a row that has too many columns.
	isTooWide bool
}

type sampleRow struct {
	cells []string
	// start is the offset of the row in the text, and line is its line number.
	start, line int
	// filled counts the cells that hold anything.
	filled int
	// quoted says that the row starts with a quote, and isComment that it starts with "# " or "% ", or is a directive.
	quoted, isComment bool
}

var separatorLine = regexp.MustCompile(`^"?(?i:sep)=([^"\n])"?\n`)

// samples returns a sample of text for each candidate separator, in the same order. If the user has named a separator, or the first
// line names one for Excel, that separator is the only candidate.
func (s *Spec) samples(text []byte, separators ...string) (all []*sample) {
	if s.Separator != "" {
		separators = []string{s.Separator}
	} else if named := separatorLine.FindSubmatch(text); named != nil {
		separators = []string{string(named[1])}
	}
	for _, separator := range separators {
		all = append(all, newSample(text, syntax{separator: separator, quotes: s.Quotes}, maxTitleRows+sampleDataRows))
	}
	return all
}

// newSample splits the text into rows, up to the most rows that are wanted.
func newSample(text []byte, how syntax, mostRows int) *sample {
	s := &sample{separator: how.separator}
	split := splitter{syntax: how}
	split.begin(slices.Clip(text), true)
	at, line := 0, 1
	for at < len(text) && len(s.rows) < mostRows {
		next, lines, err := split.row(at)
		if s.isTooWide = errors.Is(err, errTooWide); s.isTooWide {
			break
		} else if err != nil {
			next = split.lineEnd(at) + 1
			lines = 1
			split.plain(at, next-1)
		}
		opening := string(text[at:min(next, at+2)])
		row := sampleRow{start: at, line: line, quoted: opening[0] == '"', isComment: opening == "# " || opening == "% "}
		row.isComment = row.isComment || bytes.HasPrefix(text[at:], []byte("#q2:")) || opening[0] == '#' && isZeekLog(text)
		row.cells = make([]string, 0, len(split.cells))
		for i := range split.cells {
			row.cells = append(row.cells, string(split.cell(i)))
			row.filled += min(1, len(strings.TrimSpace(row.cells[i])))
		}
		if row.filled > 0 {
			s.rows = append(s.rows, row)
		}
		at = next
		line += lines
	}
	s.end = sampleRow{start: at, line: line}
	return s
}

// first returns the first cell, or "" for the end of a sample.
func (r sampleRow) first() string {
	if r.cells == nil {
		return ""
	}
	return r.cells[0]
}

func (s *sample) row(i int) sampleRow {
	if i < len(s.rows) {
		return s.rows[i]
	}
	return s.end
}

// from returns up to sampleDataRows rows, starting at row i, without the comments among them.
func (s *sample) from(i int) []sampleRow {
	rows := s.rows[min(i, len(s.rows)):min(i+sampleDataRows, len(s.rows))]
	return slices.DeleteFunc(slices.Clone(rows), func(row sampleRow) bool { return row.isComment })
}

// usualWidth returns the most common number of cells in a row, and the number of rows that have it. Comments do not count.
func (s *sample) usualWidth() (width, rows int) {
	counts := map[int]int{}
	for _, row := range s.rows {
		if row.isComment {
			continue
		}
		counts[len(row.cells)]++
		if counts[len(row.cells)] >= rows {
			width = len(row.cells)
			rows = counts[width]
		}
	}
	return width, rows
}

// mostConsistent returns the sample in which the most rows have the same width, among the samples whose usual width is at least
// needed. It returns nil if there is none. Labels and titles often contain blanks, so the rows of any other separator count double.
func mostConsistent(samples []*sample, needed int) (best *sample) {
	most := 0
	for _, s := range samples {
		width, rows := s.usualWidth()
		if s.separator != blanks {
			rows *= 2
		}
		if width >= needed && rows > most {
			best = s
			most = rows
		}
	}
	return best
}

// isNumeric reports whether a cell holds a number or a time.
func isNumeric(cell string) bool {
	cell = strings.TrimSpace(lex.Typography.Replace(cell))
	_, isTime := new(calendar.Parser).Parse([]byte(cell))
	isTime = isTime && (len(cell) > len("2024-W09") || !strings.ContainsAny(cell, "QW")) // a quarter or a week often names a column
	return isTime || strings.ContainsAny(cell, "0123456789") && (withPoint.MatchString(cell) || withComma.MatchString(cell))
}

// countWordsAndNumbers looks at the columns that hold mostly numbers or times in the rows below. It counts in how many of these
// columns row has a word, which suggests a header, and in how many it has a number or a time, which suggests data.
func countWordsAndNumbers(row sampleRow, below []sampleRow) (words, numbers int) {
	for column, cell := range row.cells {
		known, numeric := 0, 0
		for _, other := range below {
			if column < len(other.cells) && !lex.IsMissing(lex.Normalise(other.cells[column])) {
				known++
				if isNumeric(other.cells[column]) {
					numeric++
				}
			}
		}
		switch {
		case 2*numeric <= known || lex.IsMissing(lex.Normalise(cell)):
		case isNumeric(cell):
			numbers++
		default:
			words++
		}
	}
	return words, numbers
}

// countsRows reports whether the first column counts up from 0 or 1.
func countsRows(rows []sampleRow) bool {
	var firsts []string
	for _, row := range rows {
		firsts = append(firsts, lex.Normalise(row.cells[0]))
	}
	return lex.CountsUp(firsts)
}

// hasRowNames reports whether the rows have one more cell than the header because each starts with a distinct row name, as R writes
// them.
func hasRowNames(header sampleRow, rows []sampleRow) bool {
	seen := map[string]bool{}
	quoted, reached := header.quoted, false
	for _, row := range rows {
		if len(row.cells) != len(header.cells)+1 || seen[row.cells[0]] {
			return false
		}
		seen[row.cells[0]] = true
		quoted = quoted && row.quoted
		reached = reached || row.cells[len(row.cells)-1] != ""
	}
	return reached && (quoted || len(rows) > 1 && countsRows(rows))
}

// Width returns the number of cells in the first rows of a text, or 0 for a binary file. It consumes no data from the stream.
func (s *Spec) Width(in *stream.Stream) int {
	if format.IsBinary(in) {
		return 0
	}
	in.DecodeText()
	head, _ := in.Peek(in.Reader.Size())
	if bytes.IndexByte(head, 0) >= 0 {
		return 0
	}
	best := mostConsistent(s.samples(withPlainLineEnds(append(bytes.Clone(head), '\n')), tab, "::", ";", ",", "|", blanks), 2)
	if best == nil {
		return 1
	}
	width, _ := best.usualWidth()
	return width
}
