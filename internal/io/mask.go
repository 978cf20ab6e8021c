package io

import (
	"fmt"
	"math"
	"slices"

	"tensorcp/internal/cluster"
	"tensorcp/internal/io/format"
	"tensorcp/internal/mem"
	"tensorcp/internal/par"
	"tensorcp/internal/rng"
	"tensorcp/internal/setting"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/coo"
)

// Form is what a run needs of its tensor.
type Form struct {
	Transform Transform
	// Counts refuses negative values, and asks for trees however full the tensor is.
	Counts bool
	// EverySlice gives empty slices a row too.
	EverySlice bool
	// Holdout is the share of the known cells that Fold and Key pick to be left out of the fit, or 0.
	Holdout float64
	Fold    int
	Key     rng.Key
}

var (
	errNoneKnown = fmt.Errorf("the tensor has no known cell; check %s against how the file marks unknown ones", setting.Missing)
	errNoneHeld  = fmt.Errorf("%s picks none of the few known cells; raise it, or try another %s", setting.Holdout, setting.Seed)
	errAllHeld   = fmt.Errorf("%s leaves no nonzero to fit; lower it, or try another %s", setting.Holdout, setting.Seed)
)

// masking is the work of bringing a source to a form.
type masking struct {
	*Source
	Form
	pool   *par.Pool
	census coo.Census
	// mask is nil if every cell is known and fitted, and held if none is held out.
	mask *tensor.Mask
	held *heldCells
	// filled counts the slices of each mode that fill found empty.
	filled []int
}

// Census counts the entries of a sorted source, over all processes. It has none for a dense one, which lacks no cell.
func (s *Source) Census(p *par.Pool) (all coo.Census) {
	if s.Coordinates == nil {
		return s.IndexedCensus
	}
	for _, part := range cluster.Share(s.options.Group, s.Coordinates.Census(p)) {
		all.Add(part)
	}
	return all
}

// newMasking finds out which cells are known.
func (s *Source) newMasking(p *par.Pool, form Form) (*masking, error) {
	m := &masking{Source: s, Form: form, pool: p, census: s.Census(p)}
	cells := tensor.Cells(s.Dims())
	mask := tensor.Mask{Incomplete: m.census.Gaps > 0, Observed: cells - float64(m.census.Gaps)}
	if s.Dense != nil {
		m.census.Nonzeros = s.Dense.Shape().NNZ
	} else if listed := float64(m.census.Nonzeros + m.listedZeros()); s.options.Missing.Unlisted() && listed < cells {
		mask = tensor.Mask{Incomplete: true, Unlisted: true, Observed: listed}
	}
	switch {
	case mask.Observed == 0:
		return nil, errNoneKnown
	case m.census.Nonzeros == 0:
		return nil, tensor.ErrEmpty
	case mask.Incomplete || form.Holdout > 0:
		m.mask = &mask
	}
	m.EverySlice = m.EverySlice || mask.Unlisted
	return m, nil
}

// listedZeros is the number of zeros that are to be kept as entries.
func (m *masking) listedZeros() int {
	if m.options.Missing == format.MissingUnlisted {
		return m.census.Zeros
	}
	return 0
}

func (m *masking) keepsZeros() bool {
	return m.mask != nil && m.mask.Unlisted && m.options.Missing == format.MissingUnlisted
}

// needsListing reports whether a source that is not coordinates must become some.
func (m *masking) needsListing() bool {
	switch {
	case m.Coordinates != nil:
		return false
	case m.Dense != nil:
		return m.Counts || m.Holdout > 0
	}
	shape := m.Indexed.Shape()
	return m.Holdout > 0 || m.census.Zeros > 0 && !m.keepsZeros() || m.EverySlice && !slices.Equal(shape.Rows, shape.Dims) ||
		m.mask != nil && m.densifies(shape)
}

// densifies reports whether a mapped tensor is better copied into an array. One that is too large for that is of use as it is.
func (m *masking) densifies(shape *tensor.Shape) bool {
	limit := float64(m.options.Limit)
	return !m.Counts && m.options.Group.Size() == 1 && shape.MostlyFull() && (limit == 0 || 16*tensor.Cells(shape.Rows) < limit)
}

// apply gives the coordinates the entries that the form needs: gaps for the held cells, and fillers for empty slices.
func (m *masking) apply() error {
	if m.needsListing() {
		if err := m.list(m.pool, m.keepsZeros()); err != nil {
			return err
		}
	}
	if m.Coordinates == nil {
		return nil
	}
	if m.Holdout > 0 || m.Coordinates.KeepsZeros && !m.keepsZeros() {
		if err := m.edit(); err != nil {
			return err
		}
	}
	if m.mask != nil || m.EverySlice {
		m.Coordinates.MarkMasked(m.pool, m.options.Store)
	}
	if m.EverySlice {
		return m.fill()
	}
	return nil
}

// edit drops the zeros that say nothing, and moves the cells that are held out to a list of their own.
func (m *masking) edit() (err error) {
	pattern := tensor.NewPattern(m.Holdout, m.Fold, m.Key)
	parts := make([]*tensor.Batch, len(m.Coordinates.Blocks))
	m.Coordinates, err = m.Coordinates.Edited(m.pool, m.options.NewStore(), m.keepsZeros(), func(entries *tensor.Batch, block int) {
		if m.Holdout > 0 {
			parts[block] = m.takeHeld(pattern, entries)
		}
	})
	if err := cluster.Agree(m.options.Group, err); err != nil || m.Holdout == 0 {
		return err
	}
	m.held = &heldCells{group: m.options.Group, parts: parts}
	m.mask.Holdout = &tensor.Holdout{Pattern: pattern, Stored: m.held}
	return m.countHeld()
}

// takeHeld returns the entries that a pattern picks, and leaves their cells unknown.
func (m *masking) takeHeld(pattern *tensor.Pattern, entries *tensor.Batch) *tensor.Batch {
	held := tensor.NewBatch(len(entries.Index), 0)
	for i, value := range entries.Value {
		unknown := math.IsNaN(value)
		if unknown && m.mask.Unlisted || value == 0 && !m.keepsZeros() || !pattern.Picks(entries, i) {
			continue
		}
		if unknown {
			value = tensor.Masked
		} else if value == 0 {
			value = 0
		}
		held.Value = append(held.Value, value)
		for k, column := range entries.Index {
			held.Index[k] = append(held.Index[k], column[i])
		}
		entries.Value[i] = math.NaN()
	}
	return held
}

func (m *masking) countHeld() error {
	holdout := m.mask.Holdout
	if m.mask.Unlisted {
		holdout.Cells = m.held.count(m.pool, func(float64) bool { return true })
	} else {
		holdout.Cells = holdout.Count(m.Dims()) - m.held.count(m.pool, tensor.IsMasked)
	}
	switch {
	case holdout.Cells == 0:
		return errNoneHeld
	case m.held.count(m.pool, func(value float64) bool { return value != 0 }) == float64(m.census.Nonzeros):
		return errAllHeld
	}
	return nil
}

// fill gives each empty slice an entry that says what its cells are anyway.
func (m *masking) fill() (err error) {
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
	// An entry takes some words in each tree, and the run then some lines of a factor.
	const leastBytesPerSlice = 128
	if need, limit := leastBytesPerSlice*float64(empty), float64(m.options.Limit); limit > 0 && need > limit {
		err = fmt.Errorf("this model has a row for every index, and the empty slices alone need %s; drop them with tensorcp convert %s",
			mem.Format(need), setting.Compact)
	}
	filler := 0.0
	if m.mask != nil && m.mask.Unlisted {
		filler = tensor.Masked
	}
	if err == nil && group.Rank() == 0 {
		err = c.Fill(m.pool, m.options.NewStore(), used, filler)
	}
	if err := cluster.Agree(group, err); err != nil {
		return err
	}
	_, err = m.arrange(m.pool)
	return err
}

// describe completes the shape of the tensor that has been built.
func (m *masking) describe(shape *tensor.Shape) error {
	shape.Mask = m.mask
	shape.Filled = m.filled
	shape.StoredZeros = shape.NNZ - m.census.Nonzeros
	if m.held == nil {
		return nil
	}
	holdout := m.mask.Holdout
	holdout.Classes = holdout.RowClasses(shape)
	m.held.store(m.pool, shape, m.Transform)
	holdout.Squares = m.held.sum(m.pool, func(value float64) float64 { return value * value })
	return shape.SetNorm(shape.Norm*shape.Norm + holdout.Squares)
}
