package table

import (
	"bufio"
	"bytes"
	"errors"
	"fmt"
	"slices"

	"golang.org/x/text/encoding/htmlindex"

	"tensorcp/internal/io/stream"
	"tensorcp/internal/par"
	"tensorcp/internal/setting"
)

// textSource reads separated text. Threads split their chunks as if each began a row. The rare one that does not is split again.
type textSource struct {
	stream *stream.Stream
	lines  *stream.LineReader
	plan   *plan
	syntax syntax
	chunks []*chunk
	// carry is text that has been read, and belongs before the next chunk. line is the number of its first line.
	carry []byte
	line  int
	read  int
	oddRows
}

// oddRows counts the rows that are not one line of data.
type oddRows struct{ comments, headers, long tally }

// chunk is some whole lines, and their rows.
type chunk struct {
	rows
	splitter
	oddRows
	ordinary ordinary
	fetch    func() ([]byte, error)
	// lines counts those of the rows, and rest is where a row begins that goes on in the next chunk.
	lines, rest int
}

func decode(s *stream.Stream, name string) error {
	if marked := s.DecodeText(); marked || name == "" {
		return nil
	}
	encoding, err := htmlindex.Get(name)
	if err != nil {
		return fmt.Errorf("%s is not known; try windows-1252, iso-8859-2, shift_jis or gbk", setting.Encoding.With(name))
	}
	s.Reader = bufio.NewReader(encoding.NewDecoder().Reader(s.Reader))
	s.File = nil
	return nil
}

func (r *reader) openText(s *stream.Stream) (source, error) {
	if err := decode(s, r.Encoding); err != nil {
		return nil, err
	}
	t := &textSource{stream: s, lines: s.Lines()}
	t.lines.Longest = longestRow
	fetch := t.lines.Claim(nil)
	if fetch == nil {
		return nil, errors.New("the file is empty")
	}
	text, err := fetch()
	if err != nil {
		return nil, err
	}
	text = withPlainLineEnds(text)
	top, err := r.findTop(text)
	if err != nil {
		return nil, err
	}
	t.lines.ReadSideBySide(s)
	r.numbers.separator = top.syntax.separator
	t.plan = r.plan
	t.syntax = top.syntax
	t.carry = text[top.start:]
	t.line = top.line
	return t, nil
}

func (t *textSource) unit() string { return "line" }

func (t *textSource) fraction() float64 {
	if t.stream.File != nil {
		return min(1, float64(t.read)/float64(t.stream.Size))
	}
	return t.stream.Fraction()
}

func (t *textSource) next(p *par.Pool) (all []*rows, err error) {
	chunks := t.claim(stretchesPerThread * p.Threads())
	final := len(chunks) == 0
	if final && len(t.carry) > 0 {
		chunks = t.chunks[:1]
		chunks[0].fetch = func() ([]byte, error) { return nil, nil }
	}
	failures := make([]error, len(chunks))
	p.For(len(chunks), func(_, i int) {
		var text []byte
		text, failures[i] = chunks[i].fetch()
		if failures[i] != nil {
			text = nil
		}
		chunks[i].split(withPlainLineEnds(text), t.plan, false)
	})
	for i, c := range chunks {
		if cause, isSyntax := errors.AsType[stream.SyntaxError](failures[i]); isSyntax {
			return nil, &stream.LineError{Line: t.line, Cause: string(cause)}
		} else if failures[i] != nil {
			return nil, failures[i]
		}
		t.follow(c, final)
		all = append(all, &c.rows)
		if c.cause != "" {
			break
		}
	}
	return all, nil
}

// claim returns up to n chunks that can be fetched.
func (t *textSource) claim(n int) []*chunk {
	for i := range n {
		if i == len(t.chunks) {
			t.chunks = append(t.chunks, &chunk{splitter: splitter{syntax: t.syntax}})
		}
		t.chunks[i].fetch = t.lines.Claim(t.chunks[i].text)
		if t.chunks[i].fetch == nil {
			return t.chunks[:i]
		}
	}
	return t.chunks[:n]
}

// follow gives a chunk its place after those before it.
func (t *textSource) follow(c *chunk, final bool) {
	t.read += c.end
	if len(t.carry) > 0 {
		c.split(slices.Concat(t.carry, c.text[:c.end]), t.plan, final)
	}
	t.carry = bytes.Clone(c.text[c.rest:c.end])
	c.first = t.line
	t.line += c.lines
	t.comments.add(tally{c.comments.count, c.first + c.comments.first})
	t.headers.add(tally{c.headers.count, c.first + c.headers.first})
	t.long.add(tally{c.long.count, c.first + c.long.first})
}

func (t *textSource) account(notice func(string)) {
	if t.comments.count > 0 {
		notice(fmt.Sprintf("passed over %d comment(s), the first at line %d", t.comments.count, t.comments.first))
	}
	if t.headers.count > 0 {
		notice(fmt.Sprintf("passed over %d row(s) that repeat the column names, the first at line %d", t.headers.count, t.headers.first))
	}
	if t.long.count > 0 {
		notice(fmt.Sprintf("%d row(s) have a cell in quotes that runs over lines, the first from line %d; %s reads quotes as text",
			t.long.count, t.long.first, setting.Quotes.With("no")))
	}
}

// split finds the rows of a text, up to one that has a fault or is unfinished.
func (c *chunk) split(text []byte, plan *plan, final bool) {
	c.begin(text, final)
	c.reset(len(plan.uses))
	c.findMarks()
	for more := true; more; {
		c.takeOrdinary(plan)
		more = c.takeAny(plan)
	}
	c.text = slices.Grow(c.text, stream.ChunkSlack)
	for i := range c.columns {
		c.columns[i].text = c.text[:cap(c.text)]
	}
}

// takeAny passes the row at rest, whatever it is like, and reports whether another may follow.
func (c *chunk) takeAny(plan *plan) bool {
	if c.rest == c.end {
		return false
	}
	next, lines, err := c.row(c.rest)
	if errors.Is(err, errUnfinished) {
		return false
	}
	if err == nil {
		err = c.take(plan)
	}
	if err != nil {
		c.cause = err.Error()
		c.faultPlace = int32(c.lines)
	}
	if lines > 1 {
		c.long.add(tally{1, c.lines})
	}
	c.rest = next
	c.lines += lines
	return err == nil
}

func (c *chunk) reset(columns int) {
	if c.columns == nil {
		c.columns = make([]column, columns)
	}
	for i := range c.columns {
		c.columns[i].spans = c.columns[i].spans[:0]
	}
	c.places = c.places[:0]
	c.cause = ""
	c.oddRows = oddRows{}
	c.lines = 0
	c.rest = 0
}

// take keeps the cells of the row that has just been split, if it is data.
func (c *chunk) take(plan *plan) error {
	if mayBeNoData(c.cell(0)) && c.passesOver() {
		return nil
	}
	if len(c.cells) < c.needed || len(c.cells) > c.width && c.filled() > c.width {
		return fmt.Errorf("the row has %d cells, but the table has %d columns; a cell that holds the separator must be in quotes",
			len(c.cells), c.width)
	}
	if c.isNames(c.cells, plan) {
		c.headers.add(tally{1, c.lines})
		return nil
	}
	for i := range plan.uses {
		c.columns[i].spans = append(c.columns[i].spans, c.cells[plan.uses[i].column])
	}
	c.places = append(c.places, int32(c.lines))
	return nil
}

// mayBeNoData tells from its first cell whether a row may be empty, or a comment.
func mayBeNoData(first []byte) bool { return len(first) == 0 || first[0] <= '#' || first[0] == '%' }

// passesOver reports whether a row is empty, or a comment, which it counts.
func (c *chunk) passesOver() bool {
	filled := c.filled()
	first := bytes.TrimSpace(c.cell(0))
	remark := string(first) == "#" || string(first) == "%"
	if bytes.HasPrefix(first, []byte("#")) && filled == 1 || remark && c.separator == blanks && filled != c.width {
		c.comments.add(tally{1, c.lines})
		return true
	}
	return filled == 0
}

// filled is the number of cells up to the last that holds anything.
func (s *splitter) filled() int {
	n := len(s.cells)
	for n > 0 && len(bytes.TrimSpace(s.cell(n-1))) == 0 {
		n--
	}
	return n
}

// isNames reports whether a row has the column names once more, as joined files do.
func (c *chunk) isNames(row []span, plan *plan) bool {
	if !plan.namesAreWords {
		return false
	}
	for i := len(plan.uses) - 1; i >= 0; i-- {
		at := row[plan.uses[i].column]
		cell, name := c.text[at.from:at.to], plan.names[plan.uses[i].column]
		if string(cell) != name && (len(cell) != len(name)+len(byteOrderMark) || string(cell) != byteOrderMark+name) {
			return false
		}
	}
	return true
}

const byteOrderMark = "\ufeff"
