package table

import (
	"slices"

	"tensorcp/internal/io/lex"
)

// fastSplitter holds the state of the fast path for splitting rows. It handles simple rows, which lie on one line, have a cell for
// each column, and have quotes only around a whole cell. Any other row is left to the general splitter, against which the fast path
// is tested.
type fastSplitter struct {
	// delimiters has the offset of each separator, quote and line end in a chunk. next is the first of them that has not been
	// consumed.
	delimiters []int32
	next       int
	row        []span
}

// findDelimiters finds the delimiters of the chunk for the fast path. It finds none, which turns the fast path off, unless the
// separator is a single byte other than a space or a quote.
func (c *textChunk) findDelimiters() {
	o := &c.fast
	o.delimiters = o.delimiters[:0]
	o.next = 0
	if len(c.separator) != 1 || c.separator == blanks || c.separator == `"` || c.width == 0 {
		return
	}
	delimiters := [3]byte{c.separator[0], '\n', '"'}
	if c.quotes == QuotesNo {
		delimiters[2] = '\n'
	}
	o.delimiters = lex.AppendDelimiters(o.delimiters, c.text[:c.end], delimiters)
}

// takeSimpleRows consumes the rows from offset c.rest on, and adds their cells to the columns. It stops before the first row that is
// not simple.
func (c *textChunk) takeSimpleRows(plan *plan) {
	const mostRows, mostCells = 256, 1 << 16
	rowsAtOnce := max(1, min(mostRows, mostCells/max(1, c.width)))
	o := &c.fast
	for o.next < len(o.delimiters) && int(o.delimiters[o.next]) < c.rest {
		o.next++
	}
	o.row = slices.Grow(o.row[:0], rowsAtOnce*c.width)[:rowsAtOnce*c.width]
	for count := rowsAtOnce; count == rowsAtOnce; {
		count = c.cutRows(o.row, plan)
		if count == 0 {
			return
		}
		for i, u := range plan.uses {
			c.columns[i].spans = appendEvery(c.columns[i].spans, o.row[u.column:], c.width, count)
		}
		for range count {
			c.lineOffsets = append(c.lineOffsets, int32(c.lines))
			c.lines++
		}
	}
}

func appendEvery(dst, src []span, step, count int) []span {
	dst = slices.Grow(dst, count)
	added := dst[len(dst):][:count]
	for i := range added {
		added[i] = src[i*step]
	}
	return dst[:len(dst)+count]
}

// cutRows consumes consecutive simple rows, as many as fit in cells, and writes the spans of their cells there. It returns the
// number of rows.
func (c *textChunk) cutRows(cells []span, plan *plan) (count int) {
	o := &c.fast
	text, width, separator := c.text, c.width, c.separator[0]
	last := plan.uses[len(plan.uses)-1].column
	var name byte
	if plan.namesAreWords {
		name = (plan.names[last] + string(separator))[0]
	}
	delimiters, from := o.delimiters[o.next:], int32(c.rest)
	// quoted says that the previous row had quotes, in which case the next row probably has too.
	quoted := false
	for ; len(cells) >= width && len(delimiters) >= width; cells = cells[width:] {
		row := cells[:width]
		used := 0
		if !quoted {
			used = cutBare(row, text, delimiters[:width], from, separator)
		}
		if used == 0 && c.hasQuotes {
			used = cutQuoted(row, text, delimiters, from, separator)
			quoted = used > width
		}
		if used == 0 || mayBeNoData(text[row[0].from:row[0].to]) {
			break
		}
		if start := text[row[last].from]; (start == name || start == byteOrderMark[0] || row[last].from == row[last].to) && c.isNames(row, plan) {
			break
		}
		from = delimiters[used-1] + 1
		delimiters = delimiters[used:]
		count++
	}
	o.next = len(o.delimiters) - len(delimiters)
	c.rest = int(from)
	return count
}

// cutBare finds the cells of a row without quotes, which has exactly one delimiter after each cell. It returns the number of
// delimiters that it has consumed, or 0 for any other row.
func cutBare(row []span, text []byte, delimiters []int32, from int32, separator byte) int {
	var wrong byte
	last := len(delimiters) - 1
	for i, to := range delimiters[:last] {
		wrong |= text[to] ^ separator
		row[i] = span{from, to}
		from = to + 1
	}
	row[last] = span{from, delimiters[last]}
	if wrong != 0 || text[delimiters[last]] != '\n' {
		return 0
	}
	return len(delimiters)
}

// cutQuoted finds the cells of a simple row in which cells may be enclosed in quotes. It returns the number of delimiters that it
// has consumed, or 0 if the row is not simple. The last of delimiters must be a line end.
func cutQuoted(row []span, text []byte, delimiters []int32, from int32, separator byte) (used int) {
	for i := range row {
		row[i] = span{from, delimiters[used]}
		if text[from] == '"' {
			used++
			for text[delimiters[used]] == separator {
				used++
			}
			closing := delimiters[used]
			if text[closing] != '"' || delimiters[used+1] != closing+1 {
				return 0
			}
			row[i] = span{from + 1, closing}
			used++
		}
		if i == len(row)-1 {
			separator = '\n'
		}
		if text[delimiters[used]] != separator {
			return 0
		}
		from = delimiters[used] + 1
		used++
	}
	return used
}
