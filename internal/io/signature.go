package io

import (
	"fmt"
	"math"

	"tensorcp/internal/cluster"
	"tensorcp/internal/io/label"
	"tensorcp/internal/mem"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/coo"
)

// digest is a hash, a count and a sum of squares of some nonzeros. The hash does not depend on their order. It is stored in .tcx
// files and beside label files, so the way that it is computed must never change.
type digest struct {
	Hash    uint64
	NNZ     int
	Squares float64
}

func (d *digest) add(other digest) {
	d.Hash += other.Hash
	d.NNZ += other.NNZ
	d.Squares += other.Squares
}

func digestOf(p *par.Pool, order, parts int, read func(dst *tensor.Batch, part int)) (total digest) {
	digests := make([]digest, parts)
	batches := par.NewLocal(p, func() *tensor.Batch { return tensor.NewBatch(order, 0) })
	p.For(parts, func(worker, part int) {
		cells := batches.Get(worker)
		read(cells, part)
		var d digest
		for i, value := range cells.Value {
			if value == 0 || math.IsNaN(value) {
				continue
			}
			hash := math.Float64bits(value)
			for _, indices := range cells.Index {
				hash = (hash ^ hash>>29 + uint64(indices[i])) * 0x9e3779b97f4a7c15
			}
			hash = (hash ^ hash>>32) * 0xbf58476d1ce4e5b9
			d.add(digest{Hash: hash ^ hash>>32, NNZ: 1, Squares: value * value})
		}
		digests[part] = d
	})
	for _, d := range digests {
		total.add(d)
	}
	return total
}

func (d digest) signature() label.Signature {
	signature := label.Signature{Fingerprint: fmt.Sprintf("%016x", d.Hash), NNZ: d.NNZ}
	if !math.IsInf(d.Squares, 0) {
		signature.Norm = math.Sqrt(d.Squares)
	}
	return signature
}

// SignatureOf returns the signature of coordinates that have no duplicates. store is the store that holds the coordinates.
func SignatureOf(p *par.Pool, c *coo.Coordinates, store mem.Store) label.Signature {
	return digestCoordinates(p, c, store).signature()
}

func digestCoordinates(p *par.Pool, c *coo.Coordinates, store mem.Store) digest {
	return digestOf(p, len(c.Dims), len(c.Blocks), func(dst *tensor.Batch, block int) {
		c.ReadBlock(dst, block)
		mem.ReleaseEvery(store, block)
	})
}

// signature returns the signature of the source's tensor. In a distributed run every process must call it.
func (s *Source) signature(p *par.Pool) label.Signature {
	var all digest
	switch {
	case s.Signature != nil:
		return *s.Signature
	case s.Coordinates != nil:
		for _, part := range cluster.Share(s.options.Group, digestCoordinates(p, s.Coordinates, s.options.Store)) {
			all.add(part)
		}
	default:
		x := s.local()
		all = digestOf(p, x.Shape().Order(), par.CeilDiv(x.Stored(), coo.BlockEntries), func(dst *tensor.Batch, part int) {
			coo.ReadSlices(dst, x, part)
		})
	}
	return all.signature()
}
