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

// textSource reads delimited text. Threads split their chunks in parallel, on the assumption that each chunk starts at the start of
// a row. The rare chunk that starts within a quoted cell is split again.
type textSource struct {
	stream *stream.Stream
	lines  *stream.LineReader
	plan   *plan
	syntax syntax
	chunks []*textChunk
	// carry is text that has been read but not yet split, and that precedes the next chunk. line is the number of its first line.
	carry []byte
	line  int
	read  int
	irregularRows
}

// irregularRows counts the comments, the rows of data that begin with #, the repeated headers, and the rows that span several lines.
type irregularRows struct{ comments, markedData, headers, multiline rowCount }

// textChunk is a run of whole lines, and the rows that they have been split into.
type textChunk struct {
	rowChunk
	splitter
	irregularRows
	fast  fastSplitter
	fetch func() ([]byte, error)
	// lines counts the lines that have been split into rows. rest is the offset of the first row that has not been split, which may
	// continue in the next chunk.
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
	t.lines.MaxLength = maxRowBytes
	fetch := t.lines.Claim(nil)
	if fetch == nil {
		return nil, errors.New("the file is empty")
	}
	text, err := fetch()
	if err != nil {
		return nil, err
	}
	text = withPlainLineEnds(text)
	data, err := r.parseHeader(text)
	if err != nil {
		return nil, err
	}
	t.lines.ReadInParallel(s)
	r.numbers.separator = data.syntax.separator
	r.numbers.dashIsMissing = isZeekLog(text)
	t.plan = r.plan
	t.syntax = data.syntax
	t.carry = text[data.start:]
	t.line = data.line
	return t, nil
}

func (t *textSource) fraction() float64 {
	if t.stream.File != nil {
		return min(1, float64(t.read)/float64(t.stream.Size))
	}
	return t.stream.Fraction()
}

func (t *textSource) next(p *par.Pool) (all []*rowChunk, err error) {
	chunks := t.claim(chunksPerThread * p.Threads())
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
		t.stitch(c, final)
		all = append(all, &c.rowChunk)
		if c.cause != "" {
			break
		}
	}
	return all, nil
}

// claim reserves up to n further chunks of the text, and returns them with their fetch functions set.
func (t *textSource) claim(n int) []*textChunk {
	for i := range n {
		if i == len(t.chunks) {
			t.chunks = append(t.chunks, &textChunk{splitter: splitter{syntax: t.syntax}})
		}
		t.chunks[i].fetch = t.lines.Claim(t.chunks[i].text)
		if t.chunks[i].fetch == nil {
			return t.chunks[:i]
		}
	}
	return t.chunks[:n]
}

// stitch joins a chunk to the chunks before it, and gives it its line numbers. If an unfinished row was carried over, stitch splits
// the chunk again with that row in front.
func (t *textSource) stitch(c *textChunk, final bool) {
	t.read += c.end
	if len(t.carry) > 0 {
		c.split(slices.Concat(t.carry, c.text[:c.end]), t.plan, final)
	}
	t.carry = bytes.Clone(c.text[c.rest:c.end])
	c.first = t.line
	t.line += c.lines
	t.comments.add(rowCount{c.comments.count, c.first + c.comments.first})
	t.markedData.add(rowCount{c.markedData.count, c.first + c.markedData.first})
	t.headers.add(rowCount{c.headers.count, c.first + c.headers.first})
	t.multiline.add(rowCount{c.multiline.count, c.first + c.multiline.first})
}

func (t *textSource) reportSkipped(notice func(string)) {
	if t.comments.count > 0 {
		notice(fmt.Sprintf("skipped %d comment(s), the first at line %d", t.comments.count, t.comments.first))
	}
	if t.markedData.count > 0 {
		notice(fmt.Sprintf("took %d row(s) that begin with # as data and not as comments, the first at line %d", t.markedData.count, t.markedData.first))
	}
	if t.headers.count > 0 {
		notice(fmt.Sprintf("skipped %d row(s) that repeat the column names, the first at line %d", t.headers.count, t.headers.first))
	}
	if t.multiline.count > 0 {
		notice(fmt.Sprintf("%d row(s) have a cell in quotes that runs over lines, the first from line %d; %s reads quotes as text",
			t.multiline.count, t.multiline.first, setting.Quotes.With("no")))
	}
}

// split splits text into rows. It stops at a row that has an error, or that continues beyond text. final says that text reaches the
// end of the file.
func (c *textChunk) split(text []byte, plan *plan, final bool) {
	c.begin(text, final)
	c.reset(len(plan.uses))
	c.findDelimiters()
	for more := true; more; {
		c.takeSimpleRows(plan)
		more = c.takeGeneralRow(plan)
	}
	c.text = slices.Grow(c.text, stream.ChunkSlack)
	for i := range c.columns {
		c.columns[i].text = c.text[:cap(c.text)]
	}
}

// takeGeneralRow consumes the row at offset c.rest with the general splitter, and reports whether splitting can continue.
func (c *textChunk) takeGeneralRow(plan *plan) bool {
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
		c.errorOffset = int32(c.lines)
	}
	if lines > 1 {
		c.multiline.add(rowCount{1, c.lines})
	}
	c.rest = next
	c.lines += lines
	return err == nil
}

func (c *textChunk) reset(columns int) {
	if c.columns == nil {
		c.columns = make([]column, columns)
	}
	for i := range c.columns {
		c.columns[i].spans = c.columns[i].spans[:0]
	}
	c.lineOffsets = c.lineOffsets[:0]
	c.cause = ""
	c.irregularRows = irregularRows{}
	c.lines = 0
	c.rest = 0
}

// take adds the cells of the row that has just been split to the columns, unless the row is empty, a comment or a repeated header.
func (c *textChunk) take(plan *plan) error {
	if mayBeNoData(c.cell(0)) {
		if skip, err := c.skipRow(plan); skip || err != nil {
			return err
		}
	}
	if len(c.cells) < c.needed || len(c.cells) > c.width && c.filled() > c.width {
		return fmt.Errorf("the row has %d cells, but the table has %d columns; a cell that holds the separator must be in quotes",
			len(c.cells), c.width)
	}
	if c.isNames(c.cells, plan) {
		c.headers.add(rowCount{1, c.lines})
		return nil
	}
	for i := range plan.uses {
		c.columns[i].spans = append(c.columns[i].spans, c.cells[plan.uses[i].column])
	}
	c.lineOffsets = append(c.lineOffsets, int32(c.lines))
	return nil
}

// mayBeNoData is a quick test on the first cell of a row. If it returns false, the row is neither empty nor a comment.
func mayBeNoData(first []byte) bool { return len(first) == 0 || first[0] <= '#' || first[0] == '%' }

// skipRow reports whether the row that has just been split is empty or a comment. It counts the comments, and the rows of data that
// could be taken for comments.
func (c *textChunk) skipRow(plan *plan) (bool, error) {
	first := bytes.TrimSpace(c.cell(0))
	if len(first) == 0 || first[0] != '#' && first[0] != '%' {
		return c.filled() == 0, nil
	}
	isComment, err := c.isComment(plan)
	if isComment {
		c.comments.add(rowCount{1, c.lines})
	} else if first[0] == '#' && (len(c.cells) < c.needed || !c.isNames(c.cells, plan)) {
		c.markedData.add(rowCount{1, c.lines})
	}
	return isComment, err
}

// filled returns the number of cells in the current row, without the blank cells at its end.
func (s *splitter) filled() int {
	n := len(s.cells)
	for n > 0 && len(bytes.TrimSpace(s.cell(n-1))) == 0 {
		n--
	}
	return n
}

// isNames reports whether a row repeats the column names, as happens when files are concatenated.
func (c *textChunk) isNames(row []span, plan *plan) bool {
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
