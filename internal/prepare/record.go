package prepare

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"gonum.org/v1/gonum/stat"

	"tensorcp/internal/io/label"
	"tensorcp/internal/setting"
	"tensorcp/internal/tensor"
)

// Version is the version of a Record.
const Version = 1

// Record is what a model remembers of the preparation of its tensor. It is stored as JSON: keys may be added, but none renamed.
// Its modes and indices count from 0.
type Record struct {
	Format int `json:"format"`
	Steps
	Modes []Mode `json:"modes"`
	// Means and Scales are in the order in which they were applied.
	Means  []Means  `json:"means,omitempty"`
	Scales []Scales `json:"scales,omitempty"`
}

// Mode says which slices of a mode, as it was read, the model has rows for.
type Mode struct {
	Name string `json:"name"`
	// Dropped lists the slices that were dropped at first, and Rare those that were dropped later for their few nonzeros.
	Dropped []int `json:"dropped,omitempty"`
	Rare    []int `json:"rare,omitempty"`
	// Labels has the labels of the slices of both lists, in the order of their indices. It is nil if the mode had no labels.
	Labels []string `json:"labels,omitempty"`
}

// Means are what centring has taken from the fibers of a mode.
type Means struct {
	Mode int `json:"mode"`
	// OfFibers is in the row-major order of the model's rows in the other modes. A fiber without an observed cell has Overall,
	// the mean of all observed cells.
	OfFibers []float64 `json:"of_fibers"`
	Overall  float64   `json:"overall"`
}

// Scales are what scaling has divided the slices of a mode by.
type Scales struct {
	Mode     int       `json:"mode"`
	OfSlices []float64 `json:"of_slices"`
}

// Decode parses the record of a model with the sizes dims.
func Decode(text []byte, dims []int) (*Record, error) {
	r := new(Record)
	if err := json.Unmarshal(text, r); err != nil {
		return nil, fmt.Errorf("it is damaged: %w", err)
	}
	if r.Format > Version {
		return nil, fmt.Errorf("it has format version %d, which needs a newer tensorcp", r.Format)
	}
	if !r.suits(dims) {
		return nil, errors.New("it is damaged, or belongs to another model")
	}
	return r, nil
}

func (r *Record) suits(dims []int) bool {
	isMode := func(mode int) bool { return mode >= 0 && mode < len(dims) }
	suits := len(r.Modes) == len(dims)
	for mode := 0; suits && mode < len(dims); mode++ {
		m := r.Modes[mode]
		removed := m.removed()
		suits = len(slices.Compact(slices.Clone(removed))) == len(removed) && (m.Labels == nil || len(m.Labels) == len(removed)) &&
			(len(removed) == 0 || removed[0] >= 0 && removed[len(removed)-1] < dims[mode]+len(removed))
	}
	for _, m := range r.Means {
		suits = suits && isMode(m.Mode) && float64(len(m.OfFibers)) == fibersOf(dims, m.Mode).Combinations()
	}
	for _, s := range r.Scales {
		suits = suits && isMode(s.Mode) && len(s.OfSlices) == dims[s.Mode] && slices.Min(s.OfSlices) > 0
	}
	return suits
}

func fibersOf(dims []int, mode int) tensor.Projection {
	return tensor.Project(dims, mode).Complement(dims)
}

// removed lists the slices that the model has no row for, in rising order.
func (m Mode) removed() []int { return slices.Sorted(slices.Values(slices.Concat(m.Dropped, m.Rare))) }

// AsRead returns the sizes and the labels of the model's tensor as it was read, given those of the model. It also returns the model's
// row for each slice, or label.NoRow. The rows are nil in a mode that has lost no slice. r may be nil.
func (r *Record) AsRead(model label.Side) (side label.Side, rows [][]int) {
	side = label.Side{Name: model.Name, Dims: slices.Clone(model.Dims), Labels: slices.Clone(model.Labels)}
	rows = make([][]int, len(model.Dims))
	for mode := 0; r != nil && mode < len(r.Modes); mode++ {
		removed, kept := r.Modes[mode].removed(), model.Labels[mode].Names
		if len(removed) == 0 {
			continue
		}
		side.Dims[mode] += len(removed)
		var names []string
		for slice, gone := 0, 0; slice < side.Dims[mode]; slice++ {
			row, from, place := slice-gone, kept, slice-gone
			if gone < len(removed) && removed[gone] == slice {
				row, from, place = label.NoRow, r.Modes[mode].Labels, gone
				gone++
			}
			rows[mode] = append(rows[mode], row)
			if kept != nil && r.Modes[mode].Labels != nil {
				names = append(names, from[place])
			}
		}
		side.Labels[mode].Names = names
	}
	return side, rows
}

// Keeps reports whether a mode has only the slices that the user has listed.
func (r *Record) Keeps(mode int) bool {
	var lists []label.List
	for _, m := range r.Modes {
		lists = append(lists, label.List{Mode: m.Name})
	}
	return slices.ContainsFunc(r.Keep, func(text string) bool {
		s, err := label.ParseSelection(text, lists)
		return err == nil && s.Mode == mode
	})
}

// ModesOf lists the modes, counted from 0, that have been centred or scaled. step is setting.Center or setting.Scale.
func (r *Record) ModesOf(step setting.Name) (modes []int) {
	if step == setting.Center {
		for _, means := range r.Means {
			modes = append(modes, means.Mode)
		}
		return modes
	}
	for _, scales := range r.Scales {
		modes = append(modes, scales.Mode)
	}
	return modes
}

// Enlarged returns the record for a model that has further rows, and so the sizes dims in place of before. Those rows get
// the mean of the scales, and the mean of all cells.
func (r *Record) Enlarged(before, dims []int) *Record {
	enlarged := *r
	enlarged.Means, enlarged.Scales = slices.Clone(r.Means), slices.Clone(r.Scales)
	for i, s := range r.Scales {
		enlarged.Scales[i].OfSlices = slices.Concat(s.OfSlices, slices.Repeat([]float64{stat.Mean(s.OfSlices, nil)}, dims[s.Mode]-before[s.Mode]))
	}
	for i, m := range r.Means {
		fibers, rows := fibersOf(dims, m.Mode), make([]int, len(dims))
		enlarged.Means[i].OfFibers = make([]float64, int(fibers.Combinations()))
		for fiber := range enlarged.Means[i].OfFibers {
			rest := fiber
			for _, mode := range slices.Backward(fibers.Modes) {
				if rows[mode], rest = rest%dims[mode], rest/dims[mode]; rows[mode] >= before[mode] {
					rows[mode] = label.NoRow
				}
			}
			enlarged.Means[i].OfFibers[fiber], _ = m.at(rows, before)
		}
	}
	return &enlarged
}

// Restore undoes the scaling and the centring of a value, in a model with the sizes dims. rows has the cell's row in each mode, or
// label.NoRow for a slice that the model does not know.
func (r *Record) Restore(value float64, rows, dims []int) float64 {
	for _, s := range r.Scales {
		if row := rows[s.Mode]; row != label.NoRow {
			value *= s.OfSlices[row]
		}
	}
	for _, m := range r.Means {
		mean, _ := m.at(rows, dims)
		value += mean
	}
	return value
}

// at returns the mean of the fiber through a cell, and whether the model knows that fiber. Otherwise it returns the overall mean.
func (m *Means) at(rows, dims []int) (mean float64, isKnown bool) {
	fiber := 0
	for mode, row := range rows {
		if mode != m.Mode && row == label.NoRow {
			return m.Overall, false
		} else if mode != m.Mode {
			fiber = fiber*dims[mode] + row
		}
	}
	return m.OfFibers[fiber], true
}
