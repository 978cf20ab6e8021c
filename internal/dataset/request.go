package dataset

import (
	"cmp"
	"slices"

	tio "tensorcp/internal/io"
	"tensorcp/internal/io/format"
	"tensorcp/internal/io/stream"
	"tensorcp/internal/io/table"
	"tensorcp/internal/model"
	"tensorcp/internal/prepare"
	"tensorcp/internal/setting"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/coo"
)

// Request says which tensor to load, how to read it and how to prepare it. Only Paths has no default.
type Request struct {
	// Paths names the files or folders, or is stream.Stdio alone.
	Paths []string
	Reading
	prepare.Steps
	// InDataUnits leaves out a model's centring and scaling.
	InDataUnits bool
	// TableOptional lets a file that lacks the columns of Reading.Spec be read as an ordinary tensor file.
	TableOptional bool
	// Form has the transform, the holdout, and what the method needs of the index.
	tio.Form
	// Couplings lists the matrices to read beside the tensor. They need Form.EverySlice.
	Couplings []Coupling
	// Slicing is nil unless a PARAFAC2 model is to be fitted.
	Slicing *tio.Slicing
	// Match says how the tensor is aligned with a saved model.
	Match Match

	// Given holds the settings that the user has set in any way. They override the options that a model has recorded.
	Given map[setting.Name]bool
	// Typed holds the settings of Given that were on the command line itself. A typed setting that does not apply to the file is an error,
	// whereas a setting from the environment or a config file may be meant for another file, and is ignored.
	Typed map[setting.Name]bool
	// Ahead is nil unless Loader.ReadAhead has read the files.
	Ahead *reading

	// order is the order of the model from which the request has inherited its stacking, or 0.
	order int
	// relations is the size of each half of the mode of relations in a model with reciprocals, or 0.
	relations int
}

// name names the files in a message.
func (r *Request) name() string { return stream.DescribeAll(r.Paths) }

// Reading says how to parse a tensor's file. run.json records it, under the names of the flags.
type Reading struct {
	// IndexBase is "0" or "1". Any other text lets the file decide.
	IndexBase string        `json:"index-base"`
	Header    format.Header `json:"header"`
	// Values is "none" if the file lists only coordinates. Otherwise the last field of a line is the value.
	Values     string            `json:"values"`
	Duplicates coo.DuplicateRule `json:"duplicates"`
	Dims       []int             `json:"dims"`
	Variable   string            `json:"variable,omitempty"`
	// Spec is nil unless the file is a table. It has no Modes if it only says how the labelled matrices of a stack are written.
	*table.Spec
	Stack string `json:"stack,omitempty"`
	// Reciprocal is nil, or has the two modes, counted from 1, that are exchanged in a second copy of each entry.
	Reciprocal []int `json:"reciprocal,omitempty"`
	tio.Axes
	// Missing has no key here, because run.json records it among the options that decide the model.
	Missing format.Missing `json:"-"`
}

// NotForTables lists the settings that mean nothing for a table.
func NotForTables() []setting.Name {
	return []setting.Name{setting.IndexBase, setting.Dims, setting.Variable}
}

func (r *Request) typedAny(names ...setting.Name) bool {
	return slices.ContainsFunc(names, func(name setting.Name) bool { return r.Typed[name] })
}

// input returns the files of the request, and how they make a tensor.
func (r *Request) input() tio.Input {
	in := tio.Input{Paths: r.Paths, Optional: r.TableOptional, Stack: r.Stack, Order: r.order, Axes: r.Axes}
	if r.Spec != nil {
		in.Table = *r.Spec
		if r.Reciprocal != nil && slices.Max(r.Reciprocal) <= len(r.Modes) {
			in.Table.Share = append(slices.Clone(in.Table.Share), r.Reciprocal)
		}
	}
	return in
}

// Origin is what a model has recorded of how its own tensor was read and prepared.
type Origin struct {
	Reading Reading
	// Transform and Converted were the fields of those names in the model's Dataset.
	Transform, Converted tio.Transform
	// IndexBase is the index base that the file turned out to have. It is nil for a model of release 1.0.0.
	IndexBase *int
	// Preparation is nil unless the tensor was prepared by more than a transform. Norm is the norm of the prepared tensor.
	Preparation *prepare.Record
	Norm        float64
	// AddedRows was the field of that name in the model's Dataset, or is nil if no rows were added.
	AddedRows []int
}

// inheritValues takes from a model's origin the options that say what a value or a time means, unless the user has set them.
func (r *Request) inheritValues(origin *Origin) {
	if !r.Given[setting.Transform] {
		r.Transform = origin.Transform
	}
	if !r.Given[setting.Missing] {
		r.Missing = origin.Reading.Missing
	}
	r.inheritZone(origin)
}

// inheritZone takes the time zone of a model's table, unless the user has set one. The same labels would mean other hours in another zone.
func (r *Request) inheritZone(origin *Origin) {
	if origin.Reading.Spec != nil && r.Spec != nil && !r.Given[setting.Zone] {
		spec := *r.Spec
		spec.Zone = origin.Reading.Zone
		r.Spec = &spec
	}
}

// inherit takes from a model the options that the user has not set, so that the tensor is read as the model's own was.
// Columns are inherited only if they go by name, since the same positions in another file may hold anything. With asOwn,
// the files are known to be like the model's own, and inherit every option.
func (r *Request) inherit(m *Model, asOwn bool) {
	if m.Origin == nil {
		return
	}
	r.inheritValues(m.Origin)
	recorded := m.Origin.Reading
	if recorded.Spec != nil && (!recorded.ByPosition() || recorded.Stack != "" || asOwn) {
		r.inheritColumns(recorded.Spec)
	}
	if !r.Given[setting.Duplicates] && recorded.Duplicates.NeedsZeros() {
		r.Duplicates = recorded.Duplicates
	}
	r.inheritAxes(m)
	r.inheritReciprocal(m)
	if !asOwn {
		return
	}
	if !r.Given[setting.Header] {
		r.Header = recorded.Header
	}
	if !r.Given[setting.Values] {
		r.Values = recorded.Values
	}
	if !r.Given[setting.IndexBase] && m.IndexBase() == 0 {
		r.IndexBase = "0"
	}
	r.Variable = cmp.Or(r.Variable, recorded.Variable)
}

// inheritColumns takes the columns of a model's table, for a file that has them, unless the user has said how to read the file.
func (r *Request) inheritColumns(spec *table.Spec) {
	if r.Spec == nil && !r.Given[setting.Modes] && !r.typedAny(NotForTables()...) {
		r.Spec, r.TableOptional = spec, true
	}
}

// inheritReciprocal adds the reciprocal entries to the tensor if the model's tensor had them.
func (r *Request) inheritReciprocal(m *Model) {
	if pair := m.Origin.Reading.Reciprocal; len(pair) == 2 && len(model.Dims(m)) == 3 && r.Reciprocal == nil {
		r.Reciprocal, r.relations = pair, model.Dims(m)[tensor.ThirdMode(pair[0]-1, pair[1]-1)]/2
	}
}

// inheritAxes takes the stacking of a model's files, and the names and labels that were given to its modes, unless the user has set them.
func (r *Request) inheritAxes(m *Model) {
	recorded := m.Origin.Reading
	if r.Stack == "" && recorded.Stack != "" && !r.Given[setting.Stack] {
		r.Stack, r.order = recorded.Stack, len(model.Dims(m))
	}
	if r.Names == nil && r.Sources == nil {
		r.Axes = recorded.Axes
		r.Inherited = true
	}
}

// inheritForFixed takes the options for reading that the factors of a model need to keep their meaning. m may be nil.
func (r *Request) inheritForFixed(m *Model) {
	if m != nil && m.Origin != nil {
		r.inheritZone(m.Origin)
	}
}
