package format

import (
	"errors"
	"fmt"
	"math"
	"slices"
	"sync/atomic"

	"tensorcp/internal/cluster"
	"tensorcp/internal/io/lex"
	"tensorcp/internal/io/stream"
	"tensorcp/internal/mem"
	"tensorcp/internal/par"
	"tensorcp/internal/setting"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/coo"
)

// chunksBeforeEstimate is how many chunks per thread are parsed before the total number of entries is extrapolated.
const chunksBeforeEstimate = 16

// entryStats summarises the entries of a text file. Low and High have the least and the greatest index of each mode. The fields are
// exported so that they can be sent to other processes.
type entryStats struct {
	Low, High []uint32
	Entries   int
	Marks     decimalMarks
}

func (t *entryStats) guessBase() int {
	if slices.Contains(t.Low, 0) {
		return 0
	}
	return 1
}

// gatherStats combines the statistics of this process's entries with those of all other processes. Every process must call it.
func gatherStats(g cluster.Group, c *coo.Coordinates, entries int, marks decimalMarks) *entryStats {
	all := &entryStats{Low: slices.Clone(c.Low), High: slices.Clone(c.High)}
	for _, t := range cluster.Share(g, entryStats{c.Low, c.High, entries, marks}) {
		for mode := range all.Low {
			all.Low[mode] = min(all.Low[mode], t.Low[mode])
			all.High[mode] = max(all.High[mode], t.High[mode])
		}
		all.Entries += t.Entries
		all.Marks = decimalMarks{Point: all.Marks.Point || t.Marks.Point, Comma: all.Marks.Comma || t.Marks.Comma}
	}
	return all
}

// sparseText holds the state of reading the entries of one text file.
type sparseText struct {
	layout
	options *Options
	parsers par.Local[entryParser]
	blocks  []*coo.Block
}

// readEntries reads the entries that follow the header. ambiguous, if not nil, is a first line that may turn out to be one more
// entry. In a distributed run the chunks of text go to the processes round-robin.
func readEntries(p *par.Pool, s *stream.Stream, head *lex.HeaderReader, l layout, ambiguous *ambiguousLine, o *Options) (*Contents, error) {
	first, err := head.Peek(0)
	if err != nil {
		return nil, err
	}
	if err := o.checkDims(l.order); err != nil {
		return nil, err
	}
	l.separator = first.Separator
	l.noValues = l.noValues || o.NoValues
	if o.Sink != nil {
		streamed := *o
		streamed.Store, o = o.Sink.Store(), &streamed
	}
	t := &sparseText{layout: l, options: o, parsers: par.NewLocal(p, func() *entryParser { return newEntryParser(l, o) })}
	peeked, err := t.parseLines(head.Peeked)
	offered := false
	if err == nil && ambiguous != nil && o.Sink != nil {
		offered, err = t.offerAmbiguous(p, ambiguous.Line, peeked)
	}
	if err == nil {
		err = t.offer(p, []*coo.Block{peeked})
	}
	if err == nil {
		err = t.addChunks(p, s, head.LineReader)
	}
	if err := o.Agree(s, err); err != nil {
		return nil, err
	}
	c, all := t.collect()
	if ambiguous != nil {
		var entry *coo.Block
		header, err := ambiguous.resolve(&t.layout, all, o, s.Name)
		if err == nil && !header {
			entry, err = t.parseLines([]lex.Line{ambiguous.Line})
		}
		if err == nil {
			err = t.settleAmbiguous(p, entry, offered)
		}
		if err := o.Agree(s, err); err != nil {
			return nil, err
		}
		c, all = t.collect()
	}
	if t.count >= 0 && t.count != all.Entries {
		return nil, fmt.Errorf("the header declares %d nonzeros, but the file has %d entries; it may be cut off", t.count, all.Entries)
	}
	if all.Marks.Comma && all.Marks.Point {
		return nil, errors.New(
			"some values have a decimal point and others a comma, which may separate thousands; save the values without thousands separators")
	} else if all.Marks.Comma {
		o.Notice(s.Name + ": read the commas in the values as decimal commas")
	}
	contents := &Contents{Format: t.format, Coordinates: c, Valueless: t.noValues}
	if err := contents.setBaseAndDims(all, t.sizes, t.base, s.Name, o); err != nil || o.Sink == nil {
		return contents, err
	}
	return contents, o.Sink.Finish(p, contents)
}

// parseLines parses lines that were read ahead with the header, and returns their entries as one block. Every process checks the lines,
// but only the first process keeps the entries.
func (t *sparseText) parseLines(lines []lex.Line) (*coo.Block, error) {
	parser := t.parsers.Get(0)
	parser.batch.Resize(len(lines))
	for i, line := range lines {
		err := parser.slowEntry(line.Fields, i)
		if err == nil && math.IsNaN(parser.batch.Value[i]) {
			err = t.checkNoEmptyIndex(line)
		}
		if err != nil {
			return nil, line.LineError(err.Error())
		}
	}
	if t.options.Group.Rank() > 0 {
		parser.batch.Resize(0)
	}
	return parser.pack()
}

func (t *sparseText) addChunks(p *par.Pool, s *stream.Stream, lines *stream.LineReader) error {
	var entries, parsed atomic.Int64
	group := t.options.Group
	inPlace := s.File != nil
	lines.ReadInParallel(s)
	window := math.MaxInt
	if t.options.Sink != nil {
		window = chunksPerOffer * p.Threads()
	}
	return stream.EachWindow(p, lines, window, func(worker, number int, text []byte) (*coo.Block, int, error) {
		if number%group.Size() != group.Rank() {
			return nil, stream.CountLines(text), nil
		}
		parser := t.parsers.Get(worker)
		passed, err := parser.parse(text)
		if err != nil {
			return nil, passed, err
		}
		fraction := s.Fraction()
		expected := float64(entries.Add(int64(parser.batch.Len())))
		if inPlace {
			fraction = min(1, float64((number+1)*stream.ChunkBytes)/float64(s.Size))
		}
		t.options.Progress(fraction)
		// Extrapolate the total number of entries from the fraction that has been read. In the first chunks, reading ahead distorts
		// that fraction too much.
		if chunks := parsed.Add(1); fraction > 0 && chunks > int64(chunksBeforeEstimate*p.Threads()) {
			expected /= fraction
		}
		if err := t.options.CheckMemory(t.order, expected); err != nil {
			return nil, passed, err
		}
		block, err := parser.pack()
		mem.ReleaseEvery(t.options.Store, number)
		return block, passed, err
	}, func(blocks []*coo.Block) error { return t.offer(p, blocks) })
}

func (t *sparseText) collect() (*coo.Coordinates, *entryStats) {
	var packers []*coo.Packer
	var marks decimalMarks
	entries := 0
	for _, parser := range t.parsers.Built() {
		packers = append(packers, parser.packer)
		entries += parser.entries
		marks = decimalMarks{Point: marks.Point || parser.marks.Point, Comma: marks.Comma || parser.marks.Comma}
	}
	c := coo.NewCoordinates(t.order, slices.Clone(t.blocks), packers...)
	return c, gatherStats(t.options.Group, c, entries, marks)
}

// setBaseAndDims decides the index base and the mode sizes of the coordinates. The user's options take precedence, then the header's
// sizes and base (nil and -1 if it has none), and last the range of the indices in all.
func (s *Contents) setBaseAndDims(all *entryStats, sizes []int, base int, name string, o *Options) error {
	if all.Entries == 0 {
		return errors.New("the file has no entries, so no nonzeros")
	}
	if o.IndexBase != nil {
		base = *o.IndexBase
	}
	if base < 0 {
		base = all.guessBase()
		if base == 0 {
			o.Notice(fmt.Sprintf("%s: there is an index 0, so every mode is read as 0-based; %s settles it", name, setting.IndexBase))
		}
	}
	if base == 1 && all.guessBase() == 0 {
		return &EntryError{
			Cause: fmt.Sprintf("an index is 0 in a file that is declared 1-based; pass %s if it counts from 0", setting.IndexBase.With("0")),
			Matches: func(c []uint32, _ float64) bool {
				return slices.Contains(c, 0)
			},
		}
	}
	if o.Dims != nil {
		sizes = o.Dims
	}
	c := s.Coordinates
	s.IndexBase = base
	c.Base = uint32(base)
	c.Dims = slices.Clone(sizes)
	for mode, high := range all.High {
		needed := int(high) + 1 - base
		if sizes == nil {
			c.Dims = append(c.Dims, needed)
		} else if needed > sizes[mode] {
			cause := fmt.Sprintf("%v, counting from %d", beyondSize(high, mode, sizes[mode]), base)
			return &EntryError{Cause: cause, Matches: func(c []uint32, _ float64) bool { return c[mode] == high }}
		}
	}
	return tensor.CheckSizes(c.Dims)
}
