package table

import (
	"slices"

	"tensorcp/internal/io/lex"
)

// ordinary is the fast way to split the rows about which there is nothing to decide: a cell for each column, on one
// line, with quotes only around a whole cell. It leaves any other row to the splitter, which is its oracle.
type ordinary struct {
	// marks has the place of each separator, quote and line end of a chunk, and next the first that has not been passed.
	marks []int32
	next  int
	row   []span
}

// findMarks prepares a chunk. It finds none if the separator is not one byte.
func (c *chunk) findMarks() {
	o := &c.ordinary
	o.marks = o.marks[:0]
	o.next = 0
	if len(c.separator) != 1 || c.separator == blanks || c.separator == `"` || c.width == 0 {
		return
	}
	marks := [3]byte{c.separator[0], '\n', '"'}
	if c.quotes == QuotesNo {
		marks[2] = '\n'
	}
	o.marks = lex.AppendMarks(o.marks, c.text[:c.end], marks)
}

// takeOrdinary keeps the cells of the rows from rest on, up to one that is not ordinary.
func (c *chunk) takeOrdinary(plan *plan) {
	const rowsAtOnce = 256
	o := &c.ordinary
	for o.next < len(o.marks) && int(o.marks[o.next]) < c.rest {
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
			c.places = append(c.places, int32(c.lines))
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

// cutRows fills cells with as many ordinary rows as follow and fit, passes them, and returns their number.
func (c *chunk) cutRows(cells []span, plan *plan) (count int) {
	o := &c.ordinary
	text, width, separator := c.text, c.width, c.separator[0]
	last := plan.uses[len(plan.uses)-1].column
	var name byte
	if plan.namesAreWords {
		name = (plan.names[last] + string(separator))[0]
	}
	marks, from := o.marks[o.next:], int32(c.rest)
	// quoted is whether the row before had quotes, as the next then likely has.
	quoted := false
	for ; len(cells) >= width && len(marks) >= width; cells = cells[width:] {
		row := cells[:width]
		used := 0
		if !quoted {
			used = cutBare(row, text, marks[:width], from, separator)
		}
		if used == 0 && c.hasQuotes {
			used = cutQuoted(row, text, marks, from, separator)
			quoted = used > width
		}
		if used == 0 || mayBeNoData(text[row[0].from:row[0].to]) {
			break
		}
		if start := text[row[last].from]; (start == name || start == byteOrderMark[0] || row[last].from == row[last].to) && c.isNames(row, plan) {
			break
		}
		from = marks[used-1] + 1
		marks = marks[used:]
		count++
	}
	o.next = len(o.marks) - len(marks)
	c.rest = int(from)
	return count
}

// cutBare finds the cells of a row that has a mark after each and no other. It returns the number of marks, or 0 for any other row.
func cutBare(row []span, text []byte, marks []int32, from int32, separator byte) int {
	var wrong byte
	last := len(marks) - 1
	for i, to := range marks[:last] {
		wrong |= text[to] ^ separator
		row[i] = span{from, to}
		from = to + 1
	}
	row[last] = span{from, marks[last]}
	if wrong != 0 || text[marks[last]] != '\n' {
		return 0
	}
	return len(marks)
}

// cutQuoted is cutBare for a row whose cells may be in quotes. The last of the marks is a line end.
func cutQuoted(row []span, text []byte, marks []int32, from int32, separator byte) (used int) {
	for i := range row {
		row[i] = span{from, marks[used]}
		if text[from] == '"' {
			used++
			for text[marks[used]] == separator {
				used++
			}
			closing := marks[used]
			if text[closing] != '"' || marks[used+1] != closing+1 {
				return 0
			}
			row[i] = span{from + 1, closing}
			used++
		}
		if i == len(row)-1 {
			separator = '\n'
		}
		if text[marks[used]] != separator {
			return 0
		}
		from = marks[used] + 1
		used++
	}
	return used
}
