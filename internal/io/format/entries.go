package format

import (
	"fmt"
	"math"
	"slices"
	"strings"

	"tensorcp/internal/io/lex"
	"tensorcp/internal/io/stream"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/coo"
)

// batchGrowth is how many entries a parser makes room for at a time.
const batchGrowth = 8192

// layout is what the opening lines of a sparse text file say about its entries.
type layout struct {
	format    string
	order     int
	separator byte
	noValues  bool
	// rowNumbers says that each line opens with a field that is no index.
	rowNumbers bool
	// sizes and count are what a header declares; nil and -1 without one. base is -1 if it declares none.
	sizes       []int
	count, base int
	// mirror is 1 for a symmetric matrix, -1 for a skew-symmetric one, else 0.
	mirror float64
}

// decimalMarks says which marks the fractions of a file have.
type decimalMarks struct{ Point, Comma bool }

// entryParser turns lines into entries. Each thread has its own.
type entryParser struct {
	layout
	// limits holds the highest index that each mode can have.
	limits  [tensor.MaxOrder]uint64
	batch   *tensor.Batch
	packer  *coo.Packer
	scanner lex.Scanner
	fields  []string
	marks   decimalMarks
	// entries counts all that have been parsed.
	entries int
	// watch, if not nil, sees every entry, and may object to it.
	watch func(coordinate []uint32, value float64) error
	// unknowns says that a value may be unknown.
	unknowns bool
	// slowOnly turns the fast path off.
	slowOnly bool
}

func newEntryParser(l layout, o *Options) *entryParser {
	p := &entryParser{layout: l, batch: tensor.NewBatch(l.order, 0), packer: o.NewPacker(), watch: o.watch}
	p.slowOnly = o.watch != nil
	p.unknowns = o.Missing.Given()
	p.scanner.Separator = l.separator
	p.scanner.Limits = p.limits[:]
	for k := range l.order {
		p.limits[k] = tensor.MaxDim
		if l.sizes != nil {
			p.limits[k] = uint64(l.sizes[k])
		}
		if len(o.Dims) == l.order {
			p.limits[k] = min(p.limits[k], uint64(o.Dims[k]))
		}
	}
	return p
}

// parse replaces the batch by the entries of some whole lines. It returns the number of lines passed.
func (p *entryParser) parse(text []byte) (lines int, err error) {
	n, end := 0, len(text)
	text = text[:end+stream.ChunkSlack]
	p.batch.Resize(0)
	for at := 0; at < end; lines++ {
		if n == p.batch.Len() {
			p.batch.Resize(n + batchGrowth)
		}
		if scanned, next := p.scan(text, at, end, n); scanned > 0 {
			at = next
			n += scanned
			lines += scanned - 1
			continue
		}
		if !p.slowOnly {
			if next := p.fastEntry(text, at, n); next >= 0 && next-at <= stream.MaxLine {
				at = next
				n++
				continue
			}
		}
		line, rest, _ := stream.CutLine(text[at:end])
		at = end - len(rest)
		if len(line) > stream.MaxLine {
			return lines, stream.LongLine(stream.MaxLine)
		}
		p.fields, _ = lex.SplitLine(line, p.fields)
		if len(p.fields) > 0 {
			if err := p.slowEntry(p.withoutRowNumber(p.fields), n); err != nil {
				return lines, err
			}
			n++
		}
	}
	p.batch.Resize(n)
	return lines, nil
}

// scan reads a run of the plainest lines into the batch, from item first on.
func (p *entryParser) scan(text []byte, at, end, first int) (lines, next int) {
	if p.slowOnly || p.noValues || p.rowNumbers {
		return 0, at
	}
	lines, next = p.scanner.Scan(text, at, end, p.batch.Index, p.batch.Value, first)
	p.marks.Point = p.marks.Point || lines > 0 && p.scanner.Scaled && slices.ContainsFunc(p.batch.Value[first:first+lines], hasFraction)
	return lines, next
}

func (l layout) withoutRowNumber(fields []string) []string {
	if l.rowNumbers {
		return fields[1:]
	}
	return fields
}

func hasFraction(value float64) bool { return math.Abs(value-math.Trunc(value)) > 0 }

// slowEntry parses the fields of a line into item i of the batch.
func (p *entryParser) slowEntry(fields []string, i int) (err error) {
	if p.unknowns && !p.noValues && len(fields) == p.order {
		fields = append(fields, "")
	}
	if err := p.checkFieldCount(len(fields)); err != nil {
		return err
	}
	for k, column := range p.batch.Index {
		column[i], err = lex.ParseIndex(fields[k])
		if err != nil {
			return err
		}
		if uint64(column[i]) > p.limits[k] {
			return beyondSize(column[i], k, int(p.limits[k]))
		}
	}
	value := 1.0
	if !p.noValues {
		value, err = parseValue(fields[p.order], p.unknowns)
		if err != nil {
			return err
		}
		comma := strings.Contains(fields[p.order], ",")
		p.marks.Comma = p.marks.Comma || comma
		p.marks.Point = p.marks.Point || !comma && hasFraction(value)
	}
	p.batch.Value[i] = value
	if p.watch != nil {
		return p.watch(p.batch.Coordinate(i), value)
	}
	return nil
}

func beyondSize(index uint32, mode, size int) error {
	return stream.SyntaxError(fmt.Sprintf("the index %d of mode %d is beyond the declared size %d", index, mode+1, size))
}

func (p *entryParser) checkFieldCount(found int) error {
	wanted := p.order + 1
	parts := fmt.Sprintf("%d indices and a value", p.order)
	if p.noValues {
		wanted = p.order
		parts = fmt.Sprintf("%d indices", p.order)
	}
	switch {
	case found == wanted:
		return nil
	case found == p.order:
		return stream.SyntaxError(
			fmt.Sprintf("too few fields: %d where an entry has %d (%s); the value is empty or an index is missing", found, wanted, parts))
	case found < wanted:
		return stream.SyntaxError(fmt.Sprintf("too few fields: %d where an entry has %d (%s)", found, wanted, parts))
	}
	return stream.SyntaxError(fmt.Sprintf("too many fields: %d where an entry has %d (%s)", found, wanted, parts))
}

// pack packs the batch, with the mirror images that a symmetric matrix leaves out.
func (p *entryParser) pack() (*coo.Block, error) {
	b := p.batch
	p.entries += b.Len()
	for i := range b.Len() * int(math.Abs(p.mirror)) {
		if row, column := b.Index[0][i], b.Index[1][i]; row != column {
			b.Append([]uint32{column, row}, p.mirror*b.Value[i])
		}
	}
	return p.packer.Pack(b)
}

// fastEntry parses one line into item i of the parser's batch, and returns the start of the next.
func (p *entryParser) fastEntry(text []byte, at, i int) int {
	separator := p.separator
	columns := p.batch.Index
	if p.rowNumbers {
		start := at
		for text[at]-'0' <= 9 || text[at] == '"' {
			at++
		}
		if c := text[at]; at == start || c != separator && (c != '\t' || separator != ' ') {
			return -1
		}
		at++
	}
	for k, column := range columns {
		index, n := lex.LeadingDigits(lex.WordAt(text, at))
		if n == 0 || n == 8 {
			start := lex.SkipBlanks(text, at)
			index, at = lex.MoreDigits(text, start, 0)
			if at == start || at-start > 10 {
				return -1
			}
		} else {
			at += n
		}
		if index > p.limits[k] {
			return -1
		}
		column[i] = uint32(index)
		if c := text[at]; c != separator && (c != '\t' || separator != ' ') {
			if p.noValues && k == len(columns)-1 {
				p.batch.Value[i] = 1
				return lex.EndOfLine(text, at)
			}
			return -1
		}
		at++
	}
	if p.noValues {
		p.batch.Value[i] = 1
		return lex.EndOfLine(text, at)
	}
	if count, n := lex.LeadingDigits(lex.WordAt(text, at)); n > 0 && text[at+n] == '\n' {
		p.batch.Value[i] = float64(int64(count))
		return at + n + 1
	}
	value, end := lex.FastValue(text, lex.SkipBlanks(text, at))
	if end < 0 {
		return -1
	}
	p.batch.Value[i] = value
	p.marks.Point = p.marks.Point || hasFraction(value)
	return lex.EndOfLine(text, end)
}
