package dataset

import (
	"cmp"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/io/label"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/setting"
	"tensorcp/internal/tensor"
)

// Model is a saved model that is to be aligned with a tensor or with another model.
// Aligning replaces the fields Model and Labels, and leaves the factors and lists that they held unchanged.
type Model struct {
	model.Model
	// Path is the model's folder or file, as the user named it.
	Path string
	// Labels has a list for each mode. If it is nil, FindLabels is called when the labels are first needed.
	Labels []label.List
	// FindLabels looks for the model's labels. It may be nil for a model without labels.
	FindLabels func(notice func(string)) ([]label.List, error)
	// Origin is nil for a model that has no record, such as another program's.
	Origin *Origin
	// Permuted says that LoadForStart has put the model's modes in another order.
	Permuted bool

	// savedModes has the mode of the model as it was saved for each present mode, and savedRows the saved row for each present row, or
	// label.NoRow. The rows are nil in a mode whose rows have not moved. savedDims are the saved sizes.
	savedModes []int
	savedRows  [][]int
	savedDims  []int
}

// track begins to follow the saved modes and rows, unless that has been done.
func (m *Model) track() {
	if m.savedDims == nil {
		m.savedDims = model.Dims(m)
		m.savedModes, m.savedRows = linalg.Sequence(len(m.savedDims)), make([][]int, len(m.savedDims))
	}
}

// ModeFor returns the present mode of a mode of the model as it was saved.
func (m *Model) ModeFor(saved int) int {
	m.track()
	return slices.Index(m.savedModes, saved)
}

// WithAllRowsOf returns the aligned model with the whole factor of one mode of the model as it was saved.
func (m *Model) WithAllRowsOf(saved model.Model, mode int) model.Model {
	core, factors := m.Parts()
	_, whole := saved.Parts()
	factors = slices.Clone(factors)
	factors[m.ModeFor(mode)] = whole[mode]
	return model.New(m.Kind(), core, factors)
}

// follow notes a reordering of the modes and rows.
func (m *Model) follow(modes []int, rows [][]int) {
	m.track()
	savedModes, savedRows := make([]int, len(modes)), make([][]int, len(modes))
	for mode, from := range modes {
		before := m.savedRows[from]
		if savedModes[mode], savedRows[mode] = m.savedModes[from], slices.Clone(rows[mode]); rows[mode] == nil {
			savedRows[mode] = before
		}
		for i, row := range rows[mode] {
			if before != nil && row != label.NoRow {
				savedRows[mode][i] = before[row]
			}
		}
	}
	m.savedModes, m.savedRows = savedModes, savedRows
}

// side returns the model as package label matches it, under the name that messages give it.
// A model whose labels cannot be read is matched without them.
func (m *Model) side(name string, notice func(string)) label.Side {
	dims := model.Dims(m)
	if m.Labels == nil && m.FindLabels != nil {
		var err error
		if m.Labels, err = m.FindLabels(notice); err != nil {
			notice(fmt.Sprintf("ignoring the labels of %s: %v", name, err))
		}
	}
	m.FindLabels = nil // it may keep the factors alive in their old order
	labels := make([]label.List, len(dims))
	copy(labels, m.Labels)
	return label.Side{Name: name, Dims: dims, Labels: labels}
}

// reorder permutes the model's modes and rows as model.Reordered does. A label that is new to the model is a slice in which the model's
// tensor had no entry, and gets the row that the model's run gives such a slice: the mean row if unlisted cells were missing, and otherwise zeros.
func (m *Model) reorder(modes []int, rows [][]int) {
	m.follow(modes, rows)
	_, old := m.Parts()
	m.Model = model.Reordered(m.Model, modes, rows)
	_, factors := m.Parts()
	if m.Kind() == model.KindParafac2 { // a new slice has no factor of its own, and so no value
		return
	}
	for mode, from := range modes {
		if m.Origin == nil || !m.Origin.Reading.Missing.Unlisted() || !slices.Contains(rows[mode], label.NoRow) {
			continue
		}
		mean := make([]float64, old[from].Cols)
		for i := range old[from].Rows {
			floats.AddScaled(mean, 1/float64(old[from].Rows), old[from].Row(i))
		}
		for i, row := range rows[mode] {
			if row == label.NoRow {
				copy(factors[mode].Row(i), mean)
			}
		}
	}
}

// IndexBase is the index of the first slice in the file of the model's own tensor, or 1 if the model has not recorded it.
func (m *Model) IndexBase() int {
	if m.Origin == nil || m.Origin.IndexBase == nil {
		return 1
	}
	return *m.Origin.IndexBase
}

// checkDims refuses a model whose sizes are not the tensor's. If fixed lists any modes, counted from 1, only those modes are compared.
func (m *Model) checkDims(tensorDims []int, fixed []int) error {
	dims := model.Dims(m)
	for mode, size := range tensorDims {
		switch {
		case fixed != nil && !slices.Contains(fixed, mode+1):
		case size > dims[mode]:
			return m.sizeMismatch(tensorDims)
		case size < dims[mode]:
			return fmt.Errorf("%w; if the tensor's last slices are empty, declare its sizes with %s", m.sizeMismatch(tensorDims), setting.Dims)
		}
	}
	return nil
}

func (m *Model) sizeMismatch(tensorDims []int) error {
	return fmt.Errorf("the model %s is %s, but the tensor is %s", m.Path, tensor.JoinSizes(model.Dims(m), " x "), tensor.JoinSizes(tensorDims, " x "))
}

// ModeNames returns a list for each mode of the model, by which label.FindMode finds the modes.
func (m *Model) ModeNames(notice func(string)) []label.List {
	labels := m.side("the model", notice).Labels
	for mode := 0; m.preparation() != nil && mode < len(labels); mode++ {
		labels[mode].Mode = cmp.Or(m.preparation().Modes[mode].Name, labels[mode].Mode)
	}
	return labels
}
