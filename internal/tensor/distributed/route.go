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
	// routedEntries is how many entries a process sends on in one exchange.
	routedEntries = 1 << 20
	// probesPerProcess is how many sampled entries stand for each process when rows are divided.
	probesPerProcess = 4096
)

// ownerBounds returns indices that cut a column of all processes' coordinates into parts with about equal entries.
func ownerBounds(c *coo.Coordinates, g cluster.Group, column int) []uint32 {
	total := 0
	for _, n := range cluster.Share(g, c.Len()) {
		total += n
	}
	var probes []uint32
	step := total/(probesPerProcess*g.Size()) + 1
	skip := 0
	for _, b := range c.Blocks {
		for ; skip < b.Len(); skip += step {
			probes = append(probes, b.Index(column, skip))
		}
		skip -= b.Len()
	}
	probes = slices.Concat(cluster.Share(g, probes)...)
	slices.Sort(probes)
	bounds := make([]uint32, g.Size()-1)
	for i := range bounds {
		if len(probes) > 0 {
			bounds[i] = probes[(i+1)*len(probes)/g.Size()]
		}
	}
	return bounds
}

// Distribute sends each entry to the process that owns its slice of the first mode, so that repeats meet.
func Distribute(p *par.Pool, g cluster.Group, c *coo.Coordinates, newStore func() mem.Store) error {
	if g.Size() == 1 {
		return nil
	}
	blocks := c.Blocks
	bounds := ownerBounds(c, g, 0)
	var err error
	c.Blocks, err = route(p, g, len(c.Dims), len(blocks), bounds, coo.NewPacker(newStore(), c.KeepsZeros), func(dst *tensor.Batch, i int) {
		blocks[i].AppendTo(dst, 0, blocks[i].Len())
		blocks[i] = nil
	})
	return err
}

// route sends the entries of the parts that appendPart yields to the processes that bounds
// gives their first index, and returns what arrives. Every process takes part in every
// exchange, also after an error, which it returns at the end.
func route(p *par.Pool, g cluster.Group, order, parts int, bounds []uint32, packer *coo.Packer,
	appendPart func(dst *tensor.Batch, i int)) (blocks []*coo.Block, err error) {
	batch := tensor.NewBatch(order, 0)
	outgoing := make([]*tensor.Batch, g.Size())
	for owner := range outgoing {
		outgoing[owner] = tensor.NewBatch(order, 0)
	}
	messages := make([][]byte, g.Size())
	for next := 0; slices.Contains(cluster.Share(g, next < parts), true); {
		batch.Resize(0)
		for ; next < parts && batch.Len() < routedEntries; next++ {
			appendPart(batch, next)
		}
		p.For(g.Size(), func(_, owner int) {
			messages[owner] = encodeOwned(messages[owner][:0], batch, outgoing[owner], bounds, owner)
		})
		for _, message := range g.Exchange(messages) {
			if arrived := decodeBatch(message, order); arrived.Len() > 0 && err == nil {
				var block *coo.Block
				block, err = packer.Pack(arrived)
				blocks = append(blocks, block)
			}
		}
	}
	// What one process sent of a sorted input is then in order again, and needs no sort.
	if err == nil {
		slices.SortFunc(blocks, func(a, b *coo.Block) int { return slices.Compare(a.Coordinate(0), b.Coordinate(0)) })
	}
	return blocks, err
}
