package format

import (
	"slices"

	"tensorcp/internal/io/lex"
	"tensorcp/internal/mem"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/coo"
)

// Sink can index the entries of a text file while they are being read, so that they need not be held as coordinates. It does so for as
// long as they come in sorted order and without duplicates.
type Sink interface {
	// Store returns the store for the blocks that the sink is offered.
	Store() mem.Store
	// Take is offered the next blocks of the file, any of which may be nil. It returns nil if it takes them. If they are out of order,
	// it returns all the entries so far, and from then on it returns whatever it is offered.
	Take(p *par.Pool, order int, blocks []*coo.Block) (left []*coo.Block, err error)
	// GiveBack returns all the entries that the sink holds, apart from a number of the first. The sink takes no more afterwards.
	GiveBack(p *par.Pool, skip int) ([]*coo.Block, error)
	// Finish replaces the Coordinates of contents, whose base and sizes are set, by the sink's index, if the sink holds the entries.
	Finish(p *par.Pool, contents *Contents) error
}

// chunksPerOffer is how many chunks of text for each thread are read before their entries are offered to a sink.
const chunksPerOffer = 48

// offer passes the next blocks to the sink, if there is one, and keeps those that it does not take.
func (t *sparseText) offer(p *par.Pool, blocks []*coo.Block) (err error) {
	if sink := t.options.Sink; sink != nil {
		blocks, err = sink.Take(p, t.order, blocks)
	}
	t.blocks = append(t.blocks, blocks...)
	return err
}

// offerAmbiguous offers the sink a first line that may be a header, if it sorts before the entries that follow it, as a header does
// only by rare chance. It reports whether it has done so.
func (t *sparseText) offerAmbiguous(p *par.Pool, line lex.Line, following *coo.Block) (offered bool, err error) {
	parser := newEntryParser(t.layout, t.options)
	parser.batch.Resize(1)
	if parser.slowEntry(line.Fields, 0) != nil {
		return false, nil
	}
	block, err := parser.pack()
	if err != nil || block == nil || following != nil && !coo.Sorted([]*coo.Block{block, following}) {
		return false, err
	}
	return true, t.offer(p, []*coo.Block{block})
}

// settleAmbiguous puts the entry of the first line in its place, once it is known. entry is nil if the line is a header or has the value 0.
func (t *sparseText) settleAmbiguous(p *par.Pool, entry *coo.Block, offered bool) (err error) {
	if offered == (entry != nil) {
		return nil
	}
	if t.options.Sink != nil {
		skip := 0
		if offered {
			skip = 1
		}
		if t.blocks, err = t.withoutFirst(p, skip); err != nil {
			return err
		}
	}
	t.blocks = slices.Insert(t.blocks, 0, entry)
	return nil
}

// withoutFirst returns all the blocks, from the sink or from t, without a number of the first entries.
func (t *sparseText) withoutFirst(p *par.Pool, skip int) ([]*coo.Block, error) {
	blocks := coo.NewCoordinates(t.order, t.blocks).Blocks
	if len(blocks) == 0 {
		return t.options.Sink.GiveBack(p, skip)
	}
	rest := tensor.NewBatch(t.order, 0)
	blocks[0].AppendTo(rest, skip, blocks[0].Len())
	var err error
	blocks[0], err = coo.NewPacker(t.options.Store, true).Pack(rest)
	return blocks, err
}
