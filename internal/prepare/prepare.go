// Package prepare selects slices of a tensor, masks cells, and centres and scales the values. It keeps a record of what it has done and
// learned, by which it prepares other data in the same way for the same model. It reads no flag and prints nothing.
//
// The steps come in this order:
//
//  1. keep and drop slices (slices.go);
//  2. mask cells by an expression (mask.go), and mark the combinations that were not measured (absent.go);
//  3. transform the values, and take centred log-ratios (values.go);
//  4. drop the slices that had few nonzeros (slices.go);
//  5. centre and scale (values.go).
package prepare

import (
	"errors"
	"fmt"
	"slices"

	tio "tensorcp/internal/io"
	"tensorcp/internal/io/label"
	"tensorcp/internal/mem"
	"tensorcp/internal/par"
	"tensorcp/internal/setting"
	"tensorcp/internal/tensor"
)

// Steps has the text of each occurrence of each flag, as the user has written it. The JSON keys are the names of the flags.
type Steps struct {
	Keep     []string `json:"keep,omitempty"`
	Drop     []string `json:"drop,omitempty"`
	Mask     []string `json:"mask,omitempty"`
	Absent   []string `json:"absent,omitempty"`
	CLR      []string `json:"clr,omitempty"`
	MinCount []string `json:"min-count,omitempty"`
	Center   []string `json:"center,omitempty"`
	Scale    []string `json:"scale,omitempty"`
}

// Settings lists the settings of the steps, in the order in which the steps apply.
func Settings() []setting.Name {
	return []setting.Name{setting.Keep, setting.Drop, setting.Mask, setting.Absent, setting.CLR, setting.MinCount, setting.Center, setting.Scale}
}

// Of returns the field for one of the Settings.
func (s *Steps) Of(name setting.Name) *[]string {
	return []*[]string{&s.Keep, &s.Drop, &s.Mask, &s.Absent, &s.CLR, &s.MinCount, &s.Center, &s.Scale}[slices.Index(Settings(), name)]
}

// Flags returns the steps as they would be typed.
func (s *Steps) Flags() (flags []string) {
	for _, name := range Settings() {
		for _, text := range *s.Of(name) {
			flags = append(flags, name.With(setting.Quote(text)))
		}
	}
	return flags
}

// Without returns the steps apart from the occurrences that other has too. One config file may serve a run and the later commands.
func (s *Steps) Without(other *Steps) (rest Steps) {
	for _, name := range Settings() {
		for _, text := range *s.Of(name) {
			if !slices.Contains(*other.Of(name), text) {
				*rest.Of(name) = append(*rest.Of(name), text)
			}
		}
	}
	return rest
}

// Any reports whether there is a step.
func (s *Steps) Any() bool { return s.Flags() != nil }

// ChangeValues reports whether a step changes the values of cells.
func (s *Steps) ChangeValues() bool { return s.CLR != nil || s.Center != nil || s.Scale != nil }

// Task is the preparation of one tensor.
type Task struct {
	Pool *par.Pool
	// Source is sorted, and has a list of labels for each mode. Run changes it in place.
	Source *tio.Source
	// Steps are the user's. Given says which settings the user has set, and Typed which of those were on the command line.
	Steps        Steps
	Given, Typed map[setting.Name]bool
	// Transform is applied in its place among the steps.
	Transform tio.Transform
	// Model is nil unless the tensor is to meet a saved model.
	Model *Model
	// TiedWith lists a mode and the modes that it is tied to, counted from 0. It may be nil.
	TiedWith func(mode int) []int
	// InDataUnits leaves out centring and scaling.
	InDataUnits bool
	Notice      func(string)
}

// Model is a saved model whose preparation a tensor inherits. The user's selections apply on top of the model's own, and each other
// setting that the user has given replaces the model's.
type Model struct {
	// Side has the model's sizes and labels.
	label.Side
	// Record is nil if the model's tensor was not prepared.
	Record *Record
	// IsFree reports whether the slices of a mode of the tensor, which is the model's mode ofModel, have nothing to do with the model's
	// rows. Such a mode inherits no selection, mean or scale. IsFree may be nil.
	IsFree func(mode, ofModel int) bool
	// ByPosition ignores all labels. DropsNew drops the slices that are new to the model, unless their mode is free.
	ByPosition, DropsNew bool
	// IndexBase is the index of the first slice in the file of the model's own tensor.
	IndexBase int
}

// Outcome is what a preparation has done.
type Outcome struct {
	// Record is nil if there was no step.
	Record *Record
	// The other fields are set only if there is a model, and have an item for each mode of the tensor.
	//
	// Modes has the model's mode. Rows has the model's row for each of the tensor's first slices, which are all that the model has rows for.
	// New has the labels of the slices that have been dropped because the model lacks them.
	Modes []int
	Rows  [][]int
	New   [][]string
}

// run holds the state of a Task.
type run struct {
	Task
	// modes lists the slices of each mode of the tensor.
	modes []*modeSlices
	// modelRecord is empty if there is no model, or if the model's tensor was not prepared. record is the record that is being made.
	modelRecord *Record
	record      *Record
}

// Run prepares the source. In a distributed run every process must call it.
func (t Task) Run() (*Outcome, error) {
	r := &run{Task: t, modelRecord: new(Record), record: &Record{Format: Version}}
	if t.Model != nil && t.Model.Record != nil {
		r.modelRecord = t.Model.Record
	}
	for _, step := range []func() error{
		r.pairModes, r.chooseSteps, r.selectSlices, r.maskCells, r.transform, r.dropRareSlices, r.centre, r.scale,
		func() error { return r.Source.DropListedZeros(r.Pool) },
	} {
		if err := step(); err != nil {
			return nil, err
		}
	}
	return r.outcome(), nil
}

// chooseSteps records the steps other than selections, each of which is the user's or else the model's.
func (r *run) chooseSteps() error {
	for _, name := range []setting.Name{setting.Mask, setting.Absent, setting.CLR, setting.Center, setting.Scale} {
		*r.record.Of(name) = *r.Steps.Of(name)
		if r.inherits(name) {
			*r.record.Of(name) = *r.modelRecord.Of(name)
		} else if len(*r.modelRecord.Of(name)) > 0 {
			r.Notice(fmt.Sprintf("the model was made with another %s, so it is a model of other data than these", name))
		}
	}
	if r.InDataUnits {
		r.record.Center, r.record.Scale = nil, nil
	}
	return r.Source.ToCoordinates(r.Pool, r.record.CLR != nil || r.record.Center != nil)
}

// inherits reports whether a step is the model's, because the user has said nothing or has said the same.
func (r *run) inherits(name setting.Name) bool {
	own, ofModel := *r.Steps.Of(name), *r.modelRecord.Of(name)
	return ofModel != nil && (own == nil && !r.Given[name] || slices.Equal(own, ofModel))
}

// names returns the lists in which the words of a step name the modes, and the tensor's mode for each list. The words of an inherited
// step were written for the model's modes.
func (r *run) names(inherited bool) (lists []label.List, modes []int) {
	lists, modes = make([]label.List, len(r.modes)), make([]int, len(r.modes))
	for mode, f := range r.modes {
		if inherited {
			lists[f.ofModel], modes[f.ofModel] = label.List{Mode: r.modelRecord.Modes[f.ofModel].Name}, mode
		} else {
			lists[mode], modes[mode] = f.List, mode
		}
	}
	return lists, modes
}

// modesOf returns the modes that one occurrence of a step lists.
func (r *run) modesOf(name setting.Name, list string) ([]int, error) {
	lists, modes := r.names(r.inherits(name))
	found, err := label.FindModes(list, lists)
	if err != nil {
		return nil, setting.Errorf("%s: %v", name, err)
	}
	for i, mode := range found {
		found[i] = modes[mode]
	}
	return found, nil
}

// eachMode calls do with each mode that a step lists, and with the step as a message names it.
func (r *run) eachMode(name setting.Name, do func(mode int, flag string) error) error {
	for _, list := range *r.record.Of(name) {
		modes, err := r.modesOf(name, list)
		if err != nil {
			return err
		}
		for _, mode := range modes {
			if err := do(mode, name.With(setting.Quote(list))); err != nil {
				return err
			}
		}
	}
	return nil
}

// observed returns the number of the source's observed cells.
func (r *run) observed() float64 {
	census := r.Source.Census(r.Pool)
	if r.Source.Missing().Unlisted() {
		return float64(census.Nonzeros + census.Zeros)
	}
	return tensor.Cells(r.Source.Dims()) - float64(census.Missing)
}

// checkData refuses a tensor in which the step that flag names has left nothing to fit.
func (r *run) checkData(flag string) error {
	if r.Source.Census(r.Pool).Nonzeros == 0 {
		return fmt.Errorf("%s leaves no nonzero in %s", flag, r.Source.Name())
	}
	return nil
}

// explainSize turns an error for lack of memory into one that says why the step that flag names needs so much.
func explainSize(err error, flag, why string) error {
	if tooLarge, is := errors.AsType[*mem.TooLargeError](err); is {
		return fmt.Errorf("%s %s, and then %s", flag, why, tooLarge.Error())
	}
	return err
}

func (r *run) outcome() *Outcome {
	o := new(Outcome)
	for _, f := range r.modes {
		r.record.Modes = append(r.record.Modes, f.asRecord())
		if r.Model != nil {
			o.Modes, o.Rows, o.New = append(o.Modes, f.ofModel), append(o.Rows, f.modelRows()), append(o.New, f.labelsOf(isNew))
		}
	}
	if r.record.Any() {
		o.Record = r.record
	}
	return o
}
