package prepare

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"sync/atomic"

	"tensorcp/internal/cluster"
	tio "tensorcp/internal/io"
	"tensorcp/internal/io/label"
	"tensorcp/internal/par"
	"tensorcp/internal/setting"
	"tensorcp/internal/tensor"
)

// mostCombinations is the most combinations of indices that a mask is evaluated for, which take about a minute on one thread.
const mostCombinations = 1 << 30

// applyMask makes the cells missing for which an expression holds.
func (r *run) applyMask(text string) error {
	lists, modes := r.names(r.inherits(setting.Mask))
	e, err := compile(text, lists, modes, r.Source.Labels)
	if err != nil {
		return err
	}
	if e.unknownLabel != nil {
		return e.unknownLabel
	}
	if r.Source.Missing().Unlisted() {
		return e.maskEntries(r.Pool, r.Source)
	}
	set, err := e.cells(r.Pool, r.Source)
	if err != nil {
		return err
	}
	return r.Source.MarkMissing(r.Pool, set)
}

// maskEntries gives NaN to each entry for which the expression holds.
func (e *expression) maskEntries(p *par.Pool, source *tio.Source) error {
	var failure atomic.Pointer[error]
	err := source.Edit(p, func(entries *tensor.Batch) {
		t := e.newTester()
		for i := range entries.Value {
			if t.holds(entries, i) {
				entries.Value[i] = math.NaN()
			}
		}
		if t.err != nil {
			failure.Store(&t.err)
		}
	})
	return cmp.Or(err, cluster.Agree(source.Group(), *cmp.Or(failure.Load(), new(error))))
}

// cells returns the set of all cells for which the expression holds. It evaluates the expression once for each combination of the
// modes that the expression names.
func (e *expression) cells(p *par.Pool, source *tio.Source) (*tio.CellSet, error) {
	const combinationsPerTask = 1 << 14
	dims := source.Dims()
	set := &tio.CellSet{Projection: tensor.Project(dims, e.modes()...)}
	if set.Combinations() > mostCombinations {
		return nil, e.refuse(fmt.Errorf("its modes have %.3g combinations of indices, and at most %d can be tried; use %s or %s for whole slices",
			set.Combinations(), mostCombinations, setting.Keep, setting.Drop))
	}
	count, each := int(set.Combinations()), set.Complement(dims).Combinations()
	parts := make([][]int, par.CeilDiv(count, combinationsPerTask))
	var members atomic.Int64
	err := p.Try(len(parts), func(_, part int) error {
		t, cell := e.newTester(), tensor.NewBatch(len(dims), 1)
		for position := part * combinationsPerTask; position < min(count, (part+1)*combinationsPerTask); position++ {
			if set.Put(cell, 0, position); t.holds(cell, 0) {
				parts[part] = append(parts[part], position)
			}
		}
		return cmp.Or(t.err, source.CheckListing(each*float64(members.Add(int64(len(parts[part]))))))
	})
	set.Members = slices.Concat(parts...)
	return set, cluster.Agree(source.Group(), err)
}

// MaskCells gives NaN to the entries of a list of cells for which an expression holds. The expression's names are looked for among lists,
// of which list i is the mode modes[i] of the cells.
func MaskCells(p *par.Pool, cells *tio.Source, text string, lists []label.List, modes []int) error {
	e, err := compile(text, lists, modes, cells.Labels)
	if err != nil {
		return err
	}
	return e.maskEntries(p, cells)
}
