package dataset

import (
	"context"
	"fmt"
	"math"
	"slices"

	"tensorcp/internal/cluster"
	tio "tensorcp/internal/io"
	"tensorcp/internal/io/label"
	"tensorcp/internal/setting"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/coo"
)

// Coupling asks for a matrix to be read beside the tensor.
type Coupling struct {
	// Mode is the mode, counted from 1, whose rows the matrix has.
	Mode int
	Path string
	// Closed is "" if the matrix may add rows to the mode, and otherwise says why it may not.
	Closed string
}

// Matrix is a matrix that is coupled with a dataset's tensor.
type Matrix struct {
	tensor.Coupled
	Coupling
	// Columns has the labels of its columns, if it has any.
	Columns label.List
}

// Coupled returns the matrices as the methods take them.
func (x *Dataset) Coupled() (matrices []tensor.Coupled) {
	for _, m := range x.Matrices {
		matrices = append(matrices, m.Coupled)
	}
	return matrices
}

// matchedMatrix is a matrix whose rows have been matched with those of its mode.
type matchedMatrix struct {
	*tio.Matrix
	// shared has the tensor's slice for each of its rows, and added has the place among the rows that the matrices add. Either may be coo.Nowhere.
	shared, added []uint32
}

// couple reads the matrices of a request, and adds to the dataset's labels those that only a matrix has.
func (l *Loader) couple(ctx context.Context, x *Dataset) error {
	var matched []matchedMatrix
	dims := x.Shape().Dims
	x.Labels, x.AddedRows = slices.Clone(x.Labels), make([]int, len(dims))
	for _, c := range x.request.Couplings {
		if c.Mode > len(dims) {
			return setting.Errorf("%s names mode %d, but the tensor has %d modes", setting.Couple, c.Mode, len(dims))
		}
		options := l.formatOptions(new(Request))
		options.Context = ctx
		matrix, err := tio.OpenMatrix(l.Pool, c.Path, options)
		if err := cluster.Agree(l.Group, err); err != nil {
			return err
		}
		m, err := l.matchMatrix(x, c, matrix)
		if err != nil {
			return err
		}
		matched = append(matched, m)
	}
	for i, m := range matched {
		c := x.request.Couplings[i]
		modes := x.request.tiedWith(c.Mode - 1)
		coupled := tensor.Coupled{Mode: modes[len(modes)-1], Scale: m.Scale}
		var err error
		if coupled.Shared, err = m.Part(l.Pool, m.shared, dims[coupled.Mode]); err == nil && slices.Min(m.added) != coo.Nowhere {
			coupled.Added, err = m.Part(l.Pool, m.added, x.AddedRows[coupled.Mode])
		}
		if err := cluster.Agree(l.Group, err); err != nil {
			return err
		}
		x.Matrices = append(x.Matrices, Matrix{Coupled: coupled, Coupling: c, Columns: m.Labels[1]})
	}
	return nil
}

// tiedWith lists a mode and the modes that it is tied to, all counted from 0.
func (r *Request) tiedWith(mode int) (modes []int) {
	tie := slices.IndexFunc(r.Ties, func(tied []int) bool { return slices.Contains(tied, mode+1) })
	if tie < 0 {
		return []int{mode}
	}
	for _, tied := range r.Ties[tie] {
		modes = append(modes, tied-1)
	}
	return modes
}

// matchMatrix finds the rows of a matrix among the slices of the tensor as it was read, so that a slice that has been dropped does not come back.
func (l *Loader) matchMatrix(x *Dataset, c Coupling, matrix *tio.Matrix) (m matchedMatrix, err error) {
	mode, size := c.Mode-1, x.Shape().Dims[c.Mode-1]
	asRead, rowOf := x.Preparation.AsRead(label.Side{Dims: x.Dims(), Labels: x.Labels})
	slicesOf, err := l.matchRows(x, mode, asRead, matrix)
	if err != nil {
		return m, err
	}
	if x.Preparation != nil && x.Preparation.Keeps(mode) {
		c.Closed = setting.Keep.String() + " has chosen the slices of that mode"
	}
	nowhere := slices.Repeat([]uint32{coo.Nowhere}, len(slicesOf))
	m = matchedMatrix{Matrix: matrix, shared: nowhere, added: slices.Clone(nowhere)}
	var unknown []string
	count := 0
	for i, row := range slicesOf {
		isNew := row == label.NoRow
		if !isNew && rowOf[mode] != nil {
			row = rowOf[mode][row]
		}
		switch {
		case !matrix.HasData[i] || !isNew && row == label.NoRow:
		case isNew && c.Closed != "":
			unknown = append(unknown, matrix.Labels[0].Names[i])
		case isNew:
			unknown, m.added[i] = append(unknown, matrix.Labels[0].Names[i]), uint32(x.AddedRows[mode]+len(unknown))
		case row >= size: // an earlier matrix has added it
			m.added[i] = uint32(row - size)
		default:
			m.shared[i], count = uint32(row), count+1
		}
	}
	title := x.Labels[mode].Title(mode)
	if count == 0 {
		return m, fmt.Errorf("%s has no data for any slice of %s of %s: it has %s, and the tensor has %s", matrix.Name(), title, x.Name(),
			describeRows(matrix.Dims()[0], matrix.Labels[0]), describeRows(size, x.Labels[mode]))
	}
	if count < size {
		l.Watcher.Notice(fmt.Sprintf("%s has data for %d of the %d slices of %s; the others are missing in it", matrix.Name(), count, size, title))
	}
	if unknown != nil && c.Closed != "" {
		l.Watcher.Notice(fmt.Sprintf("left out %d row(s) of %s that %s lacks, since %s: %s", len(unknown), matrix.Name(), title, c.Closed, label.FirstFew(unknown)))
	} else if unknown != nil {
		l.Watcher.Notice(fmt.Sprintf("%s adds %d row(s) to %s, whose cells of the tensor are missing: %s", matrix.Name(), len(unknown), title, label.FirstFew(unknown)))
		if x.Preparation != nil && (x.Preparation.Means != nil || x.Preparation.Scales != nil) {
			l.Watcher.Notice("the added rows have no cells from which to learn means or scales of their own; their predictions " +
				"use the averages of the other rows where they need such a figure, and may be far off")
		}
		x.addRows(mode, unknown)
	}
	return m, nil
}

// addRows gives a mode, and the modes that it is tied to, further rows with these labels.
func (x *Dataset) addRows(mode int, names []string) {
	before := x.Dims()
	for _, mode := range x.request.tiedWith(mode) {
		x.AddedRows[mode] += len(names)
		if list := &x.Labels[mode]; list.Names != nil {
			list.Names, list.Path, list.OnlyCount = slices.Concat(list.Names, names), "", false
		}
	}
	if x.Preparation != nil {
		x.Preparation = x.Preparation.Enlarged(before, x.Dims())
	}
}

// matchRows returns the slice of a mode for each row of a matrix, or label.NoRow. tensorSide has the sizes and the labels of the tensor.
func (l *Loader) matchRows(x *Dataset, mode int, tensorSide label.Side, matrix *tio.Matrix) ([]int, error) {
	size, own := tensorSide.Dims[mode]-x.AddedRows[mode], tensorSide.Labels[mode] // a position is among the tensor's own slices
	rows, theirs := matrix.Dims()[0], matrix.Labels[0]
	// Labels that only count the slices, as 1, 2, 3 do, need not match the words of a matrix that has as many rows.
	areComparable := own.Names != nil && theirs.Names != nil && (!own.OnlyCount || areIndices(theirs.Names, size, 1) || rows != size)
	base, listsIndices := indexBaseOf(theirs.Names, size, x.IndexBase)
	isGuess := false
	switch {
	case x.request.Match == ByPosition || own.Names == nil && theirs.Names == nil:
	case areComparable:
		return label.RowsAmong(own.Names, theirs.Names), nil
	case listsIndices && own.Names == nil:
		l.Watcher.Notice(fmt.Sprintf("mode %d has no labels, so the labels of %s are taken as its indices from %d", mode+1, matrix.Name(), base))
		return label.RowsAmong(label.Indices(size, base), theirs.Names), nil
	default:
		isGuess = true
	}
	if rows != size {
		return nil, fmt.Errorf("%s has %s, but %s of %s has %s; rows can be matched by position only if they are as many",
			matrix.Name(), describeRows(rows, theirs), own.Title(mode), x.Name(), describeRows(size, own))
	}
	positions, err := matrix.Positions()
	if err == nil && isGuess {
		inFile := label.List{Names: slices.Clone(theirs.Names)}
		for i, name := range theirs.Names {
			inFile.Names[positions[i]] = name
		}
		l.Watcher.Notice(fmt.Sprintf("only one of %s and %s has labels, so their rows are matched by position; in the order of its file, the matrix has %s",
			matrix.Name(), own.Title(mode), describeRows(rows, inFile)))
	}
	return positions, err
}

// indexBaseOf reports whether labels are indices of a mode of some size, and from what they count. They count as the tensor's
// indices do, unless they are all the indices that another base gives.
func indexBaseOf(names []string, size, ofTensor int) (base int, areIndices bool) {
	numbers := label.Numbers(names)
	countFrom := func(base int) bool {
		return !slices.ContainsFunc(numbers, func(x float64) bool { return x != math.Trunc(x) || x < float64(base) || x >= float64(base+size) })
	}
	if names == nil || countFrom(ofTensor) {
		return ofTensor, names != nil
	}
	return 1 - ofTensor, len(names) == size && countFrom(1-ofTensor)
}

func describeRows(count int, list label.List) string {
	if list.Names == nil {
		return fmt.Sprintf("%d rows without labels", count)
	}
	return fmt.Sprintf("%d rows (%s)", count, label.FirstFew(list.Names))
}

// noticeOneSided warns of centring and scaling that change a mode's factor in the tensor, but not where that factor serves again.
func (l *Loader) noticeOneSided(x *Dataset) {
	if x.Preparation == nil {
		return
	}
	for _, step := range []setting.Name{setting.Center, setting.Scale} {
		changed := x.Preparation.ModesOf(step)
		for _, mode := range changed {
			tied := x.request.tiedWith(mode)
			if slices.ContainsFunc(tied, func(other int) bool { return !slices.Contains(changed, other) }) {
				l.Watcher.Notice(fmt.Sprintf("%s changes mode %d, but not every mode that it is tied to, so one factor may no longer suit them all", step, mode+1))
			}
			for _, c := range x.request.Couplings {
				if slices.Contains(tied, c.Mode-1) {
					l.Watcher.Notice(fmt.Sprintf("%s changes mode %d of the tensor, but not the rows of %s; unless those rows have been changed alike, "+
						"one factor cannot suit both", step, mode+1, c.Path))
				}
			}
		}
	}
}
