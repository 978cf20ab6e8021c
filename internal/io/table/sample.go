package table

import (
	"slices"
	"strings"

	"tensorcp/internal/io/calendar"
	"tensorcp/internal/io/lex"
)

const (
	// mostTitles is how many rows may stand above the data, and telltaleRows how many of the data show what its columns hold.
	mostTitles   = 5 * lex.MaxTitles
	telltaleRows = 64
)

// sample is the first rows of a table, as one separator splits them. Empty ones are left out.
type sample struct {
	separator string
	rows      []sampleRow
	// end stands for a row after the last.
	end sampleRow
}

type sampleRow struct {
	cells []string
	// start is the place of the row in the text, and line its number.
	start, line int
	// filled counts the cells that hold anything.
	filled int
	// quoted says that the row opens with a quote, and remark that it opens like a comment.
	quoted, remark bool
}

// samples splits the top of a text by each separator that it may have, in the order of separators.
func (s *Spec) samples(text []byte, separators ...string) (all []*sample) {
	if s.Separator != "" {
		separators = []string{s.Separator}
	}
	for _, separator := range separators {
		all = append(all, newSample(text, syntax{separator: separator, quotes: s.Quotes}))
	}
	return all
}

func newSample(text []byte, how syntax) *sample {
	s := &sample{separator: how.separator}
	split := splitter{syntax: how}
	split.begin(slices.Clip(text), true)
	at, line := 0, 1
	for at < len(text) && len(s.rows) < mostTitles+telltaleRows {
		next, lines, err := split.row(at)
		if err != nil {
			next = split.lineEnd(at) + 1
			lines = 1
			split.plain(at, next-1)
		}
		opening := string(text[at:min(next, at+2)])
		row := sampleRow{start: at, line: line, quoted: opening[0] == '"', remark: opening == "# " || opening == "% "}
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

func (s *sample) row(i int) sampleRow {
	if i < len(s.rows) {
		return s.rows[i]
	}
	return s.end
}

// from returns some rows of the data, if that begins at row i.
func (s *sample) from(i int) []sampleRow {
	return s.rows[min(i, len(s.rows)):min(i+telltaleRows, len(s.rows))]
}

// usualWidth returns the number of cells that most rows have, and how many those rows are.
func (s *sample) usualWidth() (width, rows int) {
	counts := map[int]int{}
	for _, row := range s.rows {
		if row.remark {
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

// steadiest returns the sample in which most rows have one width, of at least needed cells, or nil.
// Labels have blanks in them, and so do titles, so blanks must do far better than another separator.
func steadiest(samples []*sample, needed int) (best *sample) {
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
	return isTime || strings.ContainsAny(cell, "0123456789") && (withPoint.MatchString(cell) || withComma.MatchString(cell))
}

// evidence counts the columns of numbers or times in which a row has a word, and those in which it has a number too.
func evidence(row sampleRow, below []sampleRow) (words, numbers int) {
	for column, cell := range row.cells {
		known, numeric := 0, 0
		for _, other := range below {
			if column < len(other.cells) && !lex.IsUnknown(lex.Tidy(other.cells[column])) {
				known++
				if isNumeric(other.cells[column]) {
					numeric++
				}
			}
		}
		switch {
		case 2*numeric <= known || lex.IsUnknown(lex.Tidy(cell)):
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
		firsts = append(firsts, lex.Tidy(row.cells[0]))
	}
	return lex.CountsUp(firsts)
}

// hasRowNames reports whether each row has a name of its own before the columns of a header, as R writes them.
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
