package io

import (
	"fmt"
	"math"
	"path/filepath"
	"slices"

	"tensorcp/internal/cluster"
	"tensorcp/internal/io/format"
	"tensorcp/internal/io/label"
	"tensorcp/internal/io/stream"
	"tensorcp/internal/mem"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/coo"
)

// FindLabels sets s.Labels from the label files in the tensor's folder, unless the source has labels of its own, as a table has. In
// a distributed run the first process reads the files and sends the labels to the others. surplus receives a message for each file
// that has more labels than its mode has indices.
func (s *Source) FindLabels(p *par.Pool, surplus func(string)) {
	if s.Labels == nil && s.Axes != nil {
		s.Labels = label.WithNamesKept(s.Axes, s.Dims())
	}
	if s.Labels != nil {
		return
	}
	o := s.options
	folder := new(label.Folder)
	var err error
	if o.Group.Rank() == 0 && stream.IsRegular(s.path) {
		folder, err = label.ListFolder(filepath.Dir(s.path))
	}
	var signature label.Signature
	if slices.Contains(cluster.Share(o.Group, folder.HasManifest()), true) {
		signature = s.signature(p)
	}

	var found []label.List
	if err == nil {
		is := func(record label.TensorRecord) bool { return record.Fingerprint == signature.Fingerprint }
		found, err = folder.Find(label.Query{File: s.path, Dims: s.Dims(), Is: is, Notice: o.Notice})
	}
	if err != nil {
		o.Notice(fmt.Sprintf("leaving the labels behind: %v", err))
	}
	s.Labels = label.Truncated(found, s.Dims(), surplus)
	if o.Group.Size() > 1 {
		s.Labels = cluster.Share(o.Group, s.Labels)[0]
	}
}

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

// SignatureOfEntries returns the signature of entries that have no duplicates.
func SignatureOfEntries(p *par.Pool, entries format.Entries) label.Signature {
	return digestOf(p, len(entries.Dims), entries.Parts, entries.Read).signature()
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
