package distributed

import (
	"slices"

	"tensorcp/internal/cluster"
	"tensorcp/internal/mem"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/coo"
)

const (
	// entriesPerExchange is about how many entries a process sends in one exchange.
	entriesPerExchange = 1 << 20
	// samplesPerProcess is about how many entries are sampled for each process to choose the splitters.
	samplesPerProcess = 4096
)

// chooseSplitters returns g.Size()−1 indices that cut one column of all processes' coordinates into ranges with about
// equal numbers of entries, as in a sample sort. Process p owns the indices from splitter p−1 up to splitter p.
func chooseSplitters(c *coo.Coordinates, g cluster.Group, column int) []uint32 {
	total := 0
	for _, n := range cluster.Share(g, c.Len()) {
		total += n
	}
	var samples []uint32
	step := total/(samplesPerProcess*g.Size()) + 1
	skip := 0
	for _, b := range c.Blocks {
		for ; skip < b.Len(); skip += step {
			samples = append(samples, b.Index(column, skip))
		}
		skip -= b.Len()
	}
	samples = slices.Concat(cluster.Share(g, samples)...)
	slices.Sort(samples)
	splitters := make([]uint32, g.Size()-1)
	for i := range splitters {
		if len(samples) > 0 {
			splitters[i] = samples[(i+1)*len(samples)/g.Size()]
		}
	}
	return splitters
}

// Distribute sends each entry of c to the process that will own its slice of mode 0, and replaces the blocks of c by
// the entries that arrive. Entries with the same coordinates thus reach the same process, whose sort can merge them.
func Distribute(p *par.Pool, g cluster.Group, c *coo.Coordinates, newStore func() mem.Store) error {
	if g.Size() == 1 {
		return nil
	}
	blocks := c.Blocks
	splitters := chooseSplitters(c, g, 0)
	var err error
	c.Blocks, err = redistribute(p, g, len(c.Dims), len(blocks), splitters, coo.NewPacker(newStore(), c.KeepsZeros), func(dst *tensor.Batch, i int) {
		blocks[i].AppendTo(dst, 0, blocks[i].Len())
		blocks[i] = nil
	})
	return err
}

// redistribute sends entries to the processes that own their first index, by the splitters, and returns the entries
// that arrive, packed into blocks. This process's entries come from calls of appendPart for each i below parts. Every
// process joins every exchange, even after an error, which it returns at the end.
func redistribute(p *par.Pool, g cluster.Group, order, parts int, splitters []uint32, packer *coo.Packer,
	appendPart func(dst *tensor.Batch, i int)) (blocks []*coo.Block, err error) {
	batch := tensor.NewBatch(order, 0)
	outgoing := make([]*tensor.Batch, g.Size())
	for owner := range outgoing {
		outgoing[owner] = tensor.NewBatch(order, 0)
	}
	messages := make([][]byte, g.Size())
	for next := 0; slices.Contains(cluster.Share(g, next < parts), true); {
		batch.Resize(0)
		for ; next < parts && batch.Len() < entriesPerExchange; next++ {
			appendPart(batch, next)
		}
		p.For(g.Size(), func(_, owner int) {
			messages[owner] = encodeOwned(messages[owner][:0], batch, outgoing[owner], splitters, owner)
		})
		for _, message := range g.Exchange(messages) {
			if arrived := decodeBatch(message, order); arrived.Len() > 0 && err == nil {
				var block *coo.Block
				block, err = packer.Pack(arrived)
				blocks = append(blocks, block)
			}
		}
	}
	// If the input was sorted, ordering the blocks by their first entries can restore its order, which saves a sort.
	if err == nil {
		slices.SortFunc(blocks, func(a, b *coo.Block) int { return slices.Compare(a.Coordinate(0), b.Coordinate(0)) })
	}
	return blocks, err
}
