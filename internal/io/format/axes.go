package format

import (
	"cmp"
	"fmt"
	"math"
	"slices"
	"strings"

	"tensorcp/internal/io/label"
	"tensorcp/internal/io/lex"
	"tensorcp/internal/io/mat"
	"tensorcp/internal/io/npy"
	"tensorcp/internal/io/stream"
	"tensorcp/internal/par"
	"tensorcp/internal/setting"
)

// This file reads the labels that a .mat or .npz file holds beside its tensor.

// ReadLabels returns the numbers or the texts in a variable of a .mat or .npz file, as labels. It returns nil if the file has no such variable.
func ReadLabels(p *par.Pool, s *stream.Stream, name string, o *Options) (labels []string, err error) {
	var variables []variable
	if s.StartsWith(zipMagic) {
		_, variables, err = openNpz(p, s, o)
	} else {
		var arrays []*mat.Array
		arrays, err = mat.Variables(s, o.Scratch)
		variables = (&matFile{arrayLoader{Options: o, pool: p}}).variables("", arrays)
	}
	found := slices.IndexFunc(variables, func(v variable) bool { return v.name == name })
	if err != nil || found < 0 {
		return nil, err
	}
	if labels, err = variables[found].labels(); labels == nil && err == nil {
		err = fmt.Errorf("the variable %s is not a list of numbers or of texts; in NumPy, astype(str) makes one", lex.Quoted(name))
	}
	return labels, err
}

// numberLabels returns a label for each number of a vector, or nil for an array of another shape.
func (l *arrayLoader) numberLabels(a *npy.Array, err error) (labels []string) {
	if err == nil && (variable{sizes: a.Shape}).order() > 1 {
		return nil
	}
	for _, x := range l.load(a, err) {
		labels = append(labels, label.Number(x))
	}
	if i := slices.IndexFunc(label.Numbers(labels), func(x float64) bool { return math.Abs(x) >= 1<<53 }); i >= 0 {
		l.Notice(fmt.Sprintf("a label as large as %s may have lost its last digits; store such labels as texts, as astype(str) does in NumPy", labels[i]))
	}
	return labels
}

func (f *npzFile) texts(name string) ([]string, error) {
	r, err := f.members[name].Open()
	if err != nil {
		return nil, err
	}
	return npy.ReadTexts(stream.Decompressing(r, "zip"))
}

// labels returns the items of a vector of numbers, of an array of characters or of a cell array of texts, or else nil.
func (f *matFile) labels(a *mat.Array) []string {
	switch {
	case a == nil:
		return nil
	case a.Kind == mat.Dense && (variable{sizes: a.Dims}).order() <= 1:
		return f.numberLabels(a.Parts[0].Open(a.Parts[0].Count))
	}
	texts, err := a.Texts()
	f.err = cmp.Or(f.err, err)
	return texts
}

// word returns the text of an array of characters, or "".
func (f *matFile) word(a *mat.Array) string {
	if a == nil || a.Class != mat.Text {
		return ""
	}
	return strings.Join(f.labels(a), " ")
}

// isDataset reports whether an array is a dataset object of PLS_Toolbox, or a struct with the fields of one.
func isDataset(a *mat.Array) bool {
	return memberOf(a, "axisscale") != nil && memberOf(a, "label") != nil
}

func memberOf(a *mat.Array, names ...string) *mat.Array {
	if i := slices.IndexFunc(a.Members, func(m *mat.Array) bool { return slices.Contains(names, m.Name) }); i >= 0 {
		return a.Members[i]
	}
	return nil
}

// readDataset reads the array of a dataset object with its axes. Each field on the modes is a cell array with a row for each mode, which has
// the content in its first column and the name of the content in its second. A mode takes its first set of labels, or else its first scale.
func (f *matFile) readDataset(dataset, data *mat.Array) (*Contents, error) {
	contents, err := f.readDense(data, data.Dims)
	if err != nil || !slices.Equal(contents.Dims(), data.Dims) {
		return contents, err
	}
	cellOf := func(mode, column int, names ...string) *mat.Array {
		a := memberOf(dataset, names...)
		if a == nil {
			return nil
		}
		cells, err := a.Cells()
		if f.err = cmp.Or(f.err, err); len(cells) == 0 || mode >= a.Dims[0] || column*a.Dims[0]+mode >= len(cells) {
			return nil
		}
		return cells[column*a.Dims[0]+mode]
	}
	var excluded []string
	for mode, size := range data.Dims {
		axis := label.List{Mode: f.word(cellOf(mode, 0, "title"))}
		for _, name := range []string{"label", "axisscale"} {
			if names := f.labels(cellOf(mode, 0, name)); axis.Names == nil && len(names) == size {
				axis.Names, axis.Mode = names, cmp.Or(axis.Mode, f.word(cellOf(mode, 1, name)))
			}
		}
		if included := len(f.labels(cellOf(mode, 0, "include", "includ"))); included > 0 && included < size { //nolint:misspell // the older name of the field
			excluded = append(excluded, fmt.Sprintf("%d of mode %d", size-included, mode+1))
		}
		contents.Axes = append(contents.Axes, axis)
	}
	if excluded != nil {
		f.Notice(fmt.Sprintf("the dataset %s marks some slices as excluded (%s), but all are read; %s leaves slices out",
			lex.Quoted(dataset.Name), strings.Join(excluded, ", "), setting.Drop))
	}
	return contents, f.err
}
