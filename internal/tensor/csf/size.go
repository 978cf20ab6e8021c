package csf

import (
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/coo"
	"tensorcp/internal/tensor/scan"
)

// A node of a tree takes nodeBytes, and a value that is not dictionary encoded takes valueBytes.
const nodeBytes, valueBytes = 8, 8

// MostBytes returns an upper bound on the memory of the trees of a tensor, given its order and its number of stored cells.
func MostBytes(order, entries int) float64 {
	const mostEntryBytes = 4 + valueBytes
	return float64(order) * float64(entries) * float64(mostEntryBytes+nodeBytes*(order-1))
}

// EstimateBytes estimates the memory of the trees of a tensor from the lengths of its fibers, which takes a pass over the tensor. It takes
// each level above the fibers to have as many nodes as it can.
func EstimateBytes(p *par.Pool, x tensor.Listed) (total float64) {
	rows, entries := x.Shape().Rows, float64(x.Stored())
	lengths, distinct := scan.FiberLengths(p, x), scan.DistinctValues(x)
	for leaf, length := range lengths {
		if distinct > coo.MostCodes {
			total += entries * float64(EntryLayout(rows[leaf], 0).Width+valueBytes)
		} else {
			total += entries * float64(EntryLayout(rows[leaf], distinct).Width)
		}
		prefixes := 1.0
		for _, mode := range tensor.Others(len(rows), leaf) {
			prefixes *= float64(rows[mode])
			total += nodeBytes * min(prefixes, entries/length)
		}
	}
	return total
}
