package prepare

import (
	"fmt"
	"math"

	"tensorcp/internal/cluster"
	tio "tensorcp/internal/io"
	"tensorcp/internal/setting"
	"tensorcp/internal/tensor"
)

var listsMissing = fmt.Sprintf("must list each cell that it makes missing, unless all unlisted cells are missing (%s)", setting.Missing.With("unlisted"))

// maskCells makes cells missing. Which combinations are absent is decided first, since a masked cell has been listed all the same.
func (r *run) maskCells() error {
	var absent []*tio.CellSet
	for _, list := range r.record.Absent {
		set, err := r.findAbsent(list)
		if err != nil {
			return explainSize(err, setting.Absent.With(list), listsMissing)
		}
		absent = append(absent, set)
	}
	if err := r.markLackingSlices(); err != nil {
		return err
	}
	for _, text := range r.record.Mask {
		if err := r.makeMissing(setting.Mask.With(setting.Quote(text)), "", func() error { return r.applyMask(text) }); err != nil {
			return err
		}
	}
	for i, set := range absent {
		found := fmt.Sprintf(" found %d of %.0f combinations without a listed cell, and", len(set.Members), set.Combinations())
		if err := r.makeMissing(setting.Absent.With(r.record.Absent[i]), found, func() error { return r.Source.MarkMissing(r.Pool, set) }); err != nil {
			return err
		}
	}
	return nil
}

// makeMissing calls mark, and says how many cells have become missing. flag names the step, and found is what the notice says next.
func (r *run) makeMissing(flag, found string, mark func() error) error {
	before := r.observed()
	if err := mark(); err != nil {
		return explainSize(err, flag, listsMissing)
	}
	after := r.observed()
	r.Notice(fmt.Sprintf("%s%s made %.0f cells missing; %.0f are observed", flag, found, before-after, after))
	return r.checkData(flag)
}

// findAbsent returns the combinations of the listed modes in which the file lists no value. An array lists every cell, so its zeros do not count.
func (r *run) findAbsent(list string) (*tio.CellSet, error) {
	modes, err := r.modesOf(setting.Absent, list)
	if err != nil {
		return nil, err
	}
	dims, census := r.Source.Dims(), r.Source.Census(r.Pool)
	set := &tio.CellSet{Projection: tensor.Project(dims, modes...)}
	leastAbsent := set.Combinations() - float64(census.Nonzeros+census.Zeros)
	if err := r.Source.CheckListing(leastAbsent * set.Complement(dims).Combinations()); err != nil {
		return nil, err
	}
	own := make([]bool, int(set.Combinations()))
	r.Source.Visit(func(entries *tensor.Batch) {
		for i, value := range entries.Value {
			if !math.IsNaN(value) && (value != 0 || !r.Source.IsArray) {
				own[set.Position(entries, i)] = true
			}
		}
	})
	all := cluster.Share(r.Source.Group(), own)
	for position := range own {
		isListed := false
		for _, listed := range all {
			isListed = isListed || listed[position]
		}
		if !isListed {
			set.Members = append(set.Members, position)
		}
	}
	return set, nil
}
