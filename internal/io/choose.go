package io

import (
	"tensorcp/internal/cluster"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/compact"
	"tensorcp/internal/tensor/coo"
	"tensorcp/internal/tensor/csf"
	"tensorcp/internal/tensor/scan"
)

// IndexChooser returns the kind of index to build for a sparse tensor of a shape, which is neither IndexAuto nor "". In a distributed
// run every process calls it, and all must make the same calls of sizeOf.
type IndexChooser func(shape *tensor.Shape, sizeOf IndexSizer) (tensor.Index, error)

// IndexSizer estimates the memory of one kind of index, on the process that needs most. A close estimate may cost a pass over the
// tensor, so it returns an upper bound instead if that is under the given number of bytes.
type IndexSizer func(kind tensor.Index, plenty float64) IndexSize

// IndexSize is the memory of an index in bytes: the most that is held while it is built, and what is held afterwards.
// Both are 0 for the index in a mapped file.
type IndexSize struct{ Building, Built float64 }

// Always returns the IndexChooser that chooses one kind, whatever its size.
func Always(kind tensor.Index) IndexChooser {
	return func(*tensor.Shape, IndexSizer) (tensor.Index, error) { return kind, nil }
}

// mappedKind returns the kind of the index of a mapped file.
func (s *Source) mappedKind() tensor.Index { return tensor.IndexOf(s.Indexed) }

// choose sets the kind of index for the tensor whose entries are listed, unless it has been set. A Form without a chooser keeps the
// index of a mapped file, and otherwise takes the compact index.
func (m *preparation) choose(entries tensor.Listed) (err error) {
	switch {
	case m.kind != "":
	case m.Chooser != nil:
		shape := *entries.Shape()
		shape.Mask = m.mask
		m.kind, err = m.Chooser(&shape, func(kind tensor.Index, plenty float64) (most IndexSize) {
			for _, size := range cluster.Share(m.options.Group, m.sizeOf(entries, kind, plenty)) {
				most = IndexSize{Building: max(most.Building, size.Building), Built: max(most.Built, size.Built)}
			}
			return most
		})
	case m.Indexed != nil:
		m.kind = m.mappedKind()
	default:
		m.kind = tensor.IndexCompact
	}
	return err
}

// sizeOf is this process's part of an IndexSizer.
func (m *preparation) sizeOf(entries tensor.Listed, kind tensor.Index, plenty float64) (size IndexSize) {
	if m.Indexed != nil && m.mappedKind() == kind || entries.Stored() == 0 {
		return size
	}
	order := entries.Shape().Order()
	var coordinates float64
	if m.Indexed == nil {
		coordinates = m.Coordinates.Bytes()
	} else {
		coordinates = coo.MostBytes(entries.Shape().Rows, entries.Stored(), scan.DistinctValues(entries))
	}
	if kind == tensor.IndexCompact {
		// A second sort, for a better order of modes, is not foreseen. The stores refuse it if it does not fit.
		size.Built = compact.EstimateBytes(entries)
		size.Building = coordinates + size.Built
	} else {
		if size.Built = csf.MostBytes(order, entries.Stored()); coordinates+size.Built > plenty {
			size.Built = csf.EstimateBytes(m.pool, entries)
		}
		// The coordinates are dropped once the first tree has been built.
		size.Building = max(coordinates+size.Built/float64(order), size.Built)
	}
	if m.Indexed != nil {
		processes := float64(m.options.Group.Size())
		size = IndexSize{Building: size.Building / processes, Built: size.Built / processes}
	}
	return size
}
