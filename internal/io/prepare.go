package io

import (
	"fmt"
	"math"
	"slices"
	"sync"

	"tensorcp/internal/cluster"
	"tensorcp/internal/io/format"
	"tensorcp/internal/mem"
	"tensorcp/internal/par"
	"tensorcp/internal/rng"
	"tensorcp/internal/setting"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/coo"
)

// Form says how a run needs its tensor prepared.
type Form struct {
	Transform Transform
	// Counts says that the values are counts, so that the tensor is stored as a sparse one however full it is.
	Counts bool
	// Refuses, unless it is nil, returns why a value is outside the domain of the loss, or "". The value has been transformed.
	Refuses func(value float64) string
	// EverySlice gives every slice a row in the factors. Otherwise empty slices have none.
	EverySlice bool
	// Holdout is the fraction of the observed cells to hold out of the fit, or 0. Key seeds the choice of the cells, and Fold
	// selects one of the disjoint sets of that size.
	Holdout float64
	Fold    int
	Key     rng.Key
	// Blocks says which cells are held out together.
	Blocks tensor.Blocks
	// Ties lists the modes, counted from 1, of each factor that serves several modes.
	Ties [][]int
	// Chooser chooses the index of a sparse tensor, and may be nil.
	Chooser IndexChooser
	// isPart says that the tensor is a part of a matrix that has been scaled as a whole. It is not scaled again, and need have no nonzero.
	isPart bool
}

var (
	errNoneObserved = fmt.Errorf("the tensor has no observed cell; check %s against how the file marks missing cells", setting.Missing)
	errNoneHeldOut  = fmt.Errorf("%s picks none of the few observed cells; raise it, or try another %s", setting.Holdout, setting.Seed)
	errAllHeldOut   = fmt.Errorf("%s leaves no nonzero to fit; lower it, or try another %s", setting.Holdout, setting.Seed)
)

// preparation holds the state of turning a sorted source into the tensor that a Form asks for.
type preparation struct {
	*Source
	Form
	pool   *par.Pool
	census coo.Census
	// mask is nil if no cell is missing or held out. heldOut is nil if no cell is held out.
	mask    *tensor.Mask
	heldOut *heldOutCells
	// filled has, for each mode, the number of empty slices that fillEmptySlices gave an entry.
	filled []int
	// kind is the kind of index to build, or "" until that has been chosen.
	kind tensor.Index
}

// Census counts the nonzeros, stored zeros and missing values of a sorted source, over all processes.
func (s *Source) Census(p *par.Pool) (all coo.Census) {
	if s.Coordinates == nil {
		return s.IndexedCensus
	}
	for _, part := range cluster.Share(s.options.Group, s.Coordinates.Census(p)) {
		all.Add(part)
	}
	return all
}

// newPreparation counts the observed cells, and makes the mask if cells are missing or are to be held out. It returns an error if
// the tensor has no observed cell or no nonzero.
func (s *Source) newPreparation(p *par.Pool, form Form) (*preparation, error) {
	m := &preparation{Source: s, Form: form, pool: p, census: s.Census(p)}
	cells := tensor.Cells(s.Dims())
	mask := tensor.Mask{Incomplete: m.census.Missing > 0, Observed: cells - float64(m.census.Missing)}
	if listed := float64(m.census.Nonzeros + m.listedZeros()); s.Dense == nil && s.options.Missing.Unlisted() && listed < cells {
		mask = tensor.Mask{Incomplete: true, Unlisted: true, Observed: listed}
	}
	switch {
	case mask.Observed == 0:
		return nil, errNoneObserved
	case m.census.Nonzeros == 0 && !form.isPart:
		return nil, tensor.ErrEmpty
	case mask.Incomplete || form.Holdout > 0:
		m.mask = &mask
	}
	m.EverySlice = m.EverySlice || mask.Unlisted
	return m, nil
}

// listedZeros returns the number of explicit zeros that count as observed cells in a tensor whose unlisted cells are missing.
func (m *preparation) listedZeros() int {
	if m.options.Missing == format.MissingUnlisted {
		return m.census.Zeros
	}
	return 0
}

// keepsZeros reports whether explicit zeros must stay as entries, because a cell without an entry would be missing.
func (m *preparation) keepsZeros() bool {
	return m.mask != nil && m.mask.Unlisted && m.options.Missing == format.MissingUnlisted
}

// dropsMissing reports whether there are entries that only say that a cell is missing, which an unlisted cell is anyway.
// Without them, the tensor is stored in the same way whether or not its file lists the missing cells.
func (m *preparation) dropsMissing() bool {
	return m.mask != nil && m.mask.Unlisted && m.census.Missing > 0
}

// needsCoordinates reports whether a dense or memory-mapped source must be converted to coordinates, because its entries or its
// storage have to change.
func (m *preparation) needsCoordinates() bool {
	switch {
	case m.Coordinates != nil:
		return false
	case m.Dense != nil:
		return m.Counts || m.Holdout > 0 || m.EverySlice && !slices.Equal(m.Dense.Shape().Rows, m.Dims())
	}
	shape := m.Indexed.Shape()
	return m.Holdout > 0 || m.dropsMissing() || m.census.Zeros > 0 && !m.keepsZeros() || m.EverySlice && !slices.Equal(shape.Rows, shape.Dims) ||
		m.mask != nil && m.densifies(shape)
}

// densifies reports whether a memory-mapped tensor should be copied into a dense array. That is so if the tensor is mostly full,
// does not hold counts, is on a single process, and the array takes less than half of the memory limit.
func (m *preparation) densifies(shape *tensor.Shape) bool {
	limit := float64(m.options.Limit)
	return !m.Counts && m.options.Group.Size() == 1 && shape.MostlyFull() && (limit == 0 || 16*tensor.Cells(shape.Rows) < limit)
}

// apply edits the coordinates as the form requires. It masks the held-out and the missing cells, and gives each empty slice an entry
// if every slice needs a row.
func (m *preparation) apply() error {
	converts := m.needsCoordinates()
	if !converts && m.Indexed != nil && !m.densifies(m.Indexed.Shape()) {
		if err := m.choose(m.Indexed); err != nil {
			return err
		}
		converts = m.kind != m.mappedKind()
	}
	if converts {
		if err := m.toCoordinates(m.pool, m.keepsZeros()); err != nil {
			return err
		}
	}
	if m.Coordinates == nil {
		return nil
	}
	if m.Holdout > 0 || m.dropsMissing() || m.Coordinates.KeepsZeros && !m.keepsZeros() {
		if err := m.filterEntries(); err != nil {
			return err
		}
	}
	if m.mask != nil || m.EverySlice {
		m.Coordinates.MarkMasked(m.pool, m.options.Store)
	}
	if m.EverySlice {
		return m.fillEmptySlices()
	}
	return nil
}

// filterEntries drops the explicit zeros unless keepsZeros needs them, drops what dropsMissing names,
// and moves the values of the held-out cells to m.heldOut.
func (m *preparation) filterEntries() (err error) {
	pattern := tensor.NewPattern(m.Holdout, m.Fold, m.Key)
	pattern.Blocks = m.Blocks
	for _, modes := range m.Ties {
		pattern.MakeSymmetric(modes)
	}
	parts := make([]*tensor.Batch, len(m.Coordinates.Blocks))
	m.Coordinates, err = m.Coordinates.Edited(m.pool, m.options.NewStore(), m.keepsZeros(), func(entries *tensor.Batch, block int) {
		if m.dropsMissing() {
			entries.Keep(func(i int) bool { return !math.IsNaN(entries.Value[i]) })
		}
		if m.Holdout > 0 {
			parts[block] = m.takeHeldOut(pattern, entries)
		}
	})
	if err := cluster.Agree(m.options.Group, err); err != nil || m.Holdout == 0 {
		return err
	}
	m.heldOut = &heldOutCells{group: m.options.Group, parts: parts}
	m.mask.Holdout = &tensor.Holdout{Pattern: pattern, Stored: m.heldOut}
	return m.countHeldOut()
}

// takeHeldOut returns a copy of the entries that the holdout pattern selects, and sets their values in entries to NaN, which masks
// them.
func (m *preparation) takeHeldOut(pattern *tensor.Pattern, entries *tensor.Batch) *tensor.Batch {
	heldOut := tensor.NewBatch(len(entries.Index), 0)
	for i, value := range entries.Value {
		missing := math.IsNaN(value)
		if value == 0 && !m.keepsZeros() || !pattern.Contains(entries, i) {
			continue
		}
		if missing {
			value = tensor.Masked
		} else if value == 0 {
			value = 0
		}
		heldOut.Value = append(heldOut.Value, value)
		for k, column := range entries.Index {
			heldOut.Index[k] = append(heldOut.Index[k], column[i])
		}
		entries.Value[i] = math.NaN()
	}
	return heldOut
}

// countHeldOut records how many observed cells are held out. It returns an error if there are none, or if they include all the
// nonzeros.
func (m *preparation) countHeldOut() error {
	holdout := m.mask.Holdout
	// least is a lower bound on the number of cells, which is quick to find.
	var least float64
	if m.mask.Unlisted {
		least = m.heldOut.count(m.pool, func(float64) bool { return true })
		holdout.Cells = func() float64 { return least }
	} else {
		const cornerSize = 1 << 16
		dims, missing := m.Dims(), m.heldOut.count(m.pool, tensor.IsMasked)
		corner := slices.Clone(dims)
		for mode, size := range dims {
			corner[mode] = min(size, cornerSize)
		}
		least = holdout.Count(corner) - missing
		holdout.Cells = sync.OnceValue(func() float64 { return holdout.Count(dims) - missing })
	}
	switch {
	case least <= 0 && holdout.Cells() == 0:
		return errNoneHeldOut
	case m.heldOut.count(m.pool, func(value float64) bool { return value != 0 }) == float64(m.census.Nonzeros):
		return errAllHeldOut
	}
	return nil
}

// fillEmptySlices adds one entry to each empty slice, so that the slice gets a row. The entry does not change the tensor: it is a
// zero, or a masked cell if unlisted cells are missing.
func (m *preparation) fillEmptySlices() (err error) {
	c, group := m.Coordinates, m.options.Group
	used := make([][]uint32, len(c.Dims))
	for mode, dim := range c.Dims {
		used[mode] = coo.Union(cluster.Share(group, c.UsedSlices(m.pool, mode, m.options.Store)))
		m.filled = append(m.filled, dim-len(used[mode]))
	}
	empty := slices.Max(m.filled)
	if empty == 0 {
		return nil
	}
	// A filled slice costs a few words in each CSF tree, and a few cache lines in the factor matrices of the run.
	const minBytesPerSlice = 128
	if need, limit := minBytesPerSlice*float64(empty), float64(m.options.Limit); limit > 0 && need > limit {
		err = fmt.Errorf("this model has a row for every index, and the empty slices alone need %s; drop them with tensorcp convert %s",
			mem.Format(need), setting.Compact)
	}
	filler := 0.0
	if m.mask != nil && m.mask.Unlisted {
		filler = tensor.Masked
	}
	if err == nil && group.Rank() == 0 {
		err = c.FillEmptySlices(m.pool, m.options.NewStore(), used, filler)
	}
	if err := cluster.Agree(group, err); err != nil {
		return err
	}
	_, err = m.distributeAndSort(m.pool)
	return err
}

// completeShape records the mask, the filled slices and the held-out cells in the shape of the tensor that has been built.
func (m *preparation) completeShape(shape *tensor.Shape) error {
	shape.Mask = m.mask
	shape.Filled = m.filled
	shape.StoredZeros = shape.NNZ - m.census.Nonzeros
	if m.heldOut == nil {
		return nil
	}
	holdout := m.mask.Holdout
	holdout.Classes = holdout.RowClasses(shape)
	m.heldOut.toStoredForm(m.pool, shape, m.Transform)
	holdout.FittedSquares = shape.Norm * shape.Norm
	return shape.SetNorm(holdout.FittedSquares + m.heldOut.sum(m.pool, func(value float64) float64 { return value * value }))
}
