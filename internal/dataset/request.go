package dataset

import (
	"slices"

	tio "tensorcp/internal/io"
	"tensorcp/internal/io/format"
	"tensorcp/internal/io/table"
	"tensorcp/internal/setting"
	"tensorcp/internal/tensor/coo"
)

// Request says which tensor to load, how to read it and how to prepare it. Only Path has no default.
type Request struct {
	// Path names a file, or is stream.Stdio.
	Path string
	Reading
	// TableOptional lets a file that lacks the columns of Reading.Spec be read as an ordinary tensor file.
	TableOptional bool
	// Form has the transform, the holdout, and what the method needs of the index.
	tio.Form
	// Match says how the tensor is aligned with a saved model.
	Match Match

	// Given holds the settings that the user has set in any way. They override the options that a model has recorded.
	Given map[setting.Name]bool
	// Typed holds the settings of Given that were on the command line itself. A typed setting that does not apply to the file is an error,
	// whereas a setting from the environment or a config file may be meant for another file, and is ignored.
	Typed map[setting.Name]bool
}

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
	// Spec is nil unless the file is a table.
	*table.Spec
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

// columns returns the columns to read the file by, or nil if the file is not to be read as a table.
func (r *Request) columns() *tio.Columns {
	if r.Spec == nil {
		return nil
	}
	return &tio.Columns{Spec: *r.Spec, Optional: r.TableOptional}
}

// Origin is what a model has recorded of how its own tensor was read and prepared.
type Origin struct {
	Reading Reading
	// Transform and Converted were the fields of those names in the model's Dataset.
	Transform, Converted tio.Transform
	// IndexBase is the index base that the file turned out to have. It is nil for a model of release 1.0.0.
	IndexBase *int
	// Loss names the loss that the model was fitted by.
	Loss string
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

// inherit takes from a model's origin the options that the user has not set, so that the tensor is prepared as the model's own was.
// Columns are inherited only if they go by name, since the same positions in another file may hold anything.
func (r *Request) inherit(origin *Origin) {
	r.inheritValues(origin)
	recorded := origin.Reading
	if recorded.Spec != nil && !recorded.ByPosition() && r.Spec == nil && !r.Given[setting.Modes] && !r.typedAny(NotForTables()...) {
		r.Spec = recorded.Spec
		r.TableOptional = true
	}
	if !r.Given[setting.Duplicates] && recorded.Duplicates.NeedsZeros() {
		r.Duplicates = recorded.Duplicates
	}
}
