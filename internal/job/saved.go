package job

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"

	"tensorcp/internal/algo"
	"tensorcp/internal/dataset"
	"tensorcp/internal/io/label"
	"tensorcp/internal/io/result"
	"tensorcp/internal/io/stream"
	"tensorcp/internal/linalg"
	"tensorcp/internal/mem"
	"tensorcp/internal/model"
	"tensorcp/internal/prepare"
	"tensorcp/internal/tensor"
)

// Saved is a model that was read from disk.
type Saved struct {
	model.Model
	// Path is what the user named, and Folder holds the files.
	Path, Folder string
	// Record is nil for another tool's model.
	Record *Record
	// preparation is nil unless the model's tensor was prepared by more than a transform.
	preparation *prepare.Record
	// Labels is nil until FindLabels.
	Labels []label.List
	// written has the labels in the model's own files, if those files have any.
	written []label.List
}

// ReadSaved reads a model in any format, given its folder or one of its files, normalises it and sorts its components.
func (h Host) ReadSaved(path string) (*Saved, error) {
	m, err := h.ReadAsWritten(path)
	if err != nil {
		return nil, err
	}
	m.arrange(h.Engine)
	return m, m.checkFinite(h.Engine)
}

// arrange gives the columns unit norm. If a factor was fixed or on the simplex, that changes the weights, and the components are
// not sorted again, so that they keep the numbers that they have in the files and in the record. Non-negative modes keep their signs.
func (m *Saved) arrange(e linalg.Engine) {
	if m.Kind() == model.KindParafac2 { // only tensorcp writes such a model, and has arranged it
		return
	}
	cp, isCP := m.Model.(*model.CP)
	if !isCP || m.Record == nil {
		m.Arrange(e)
		return
	}
	constraints := m.Record.Constraints()
	layout := constraints.Layout(len(cp.Factors))
	layout.InOrder, layout.Kept = slices.Contains(layout.Kept, true), nil
	if m.Record.Coupled != nil { // the factors of the matrices go by the order and the signs in the files
		layout.InOrder, layout.KeepsSign = true, slices.Repeat([]bool{true}, len(cp.Factors))
	}
	if constraints.TiedModes() == nil {
		layout.Signed = max(0, layout.Signed)
	}
	cp.ArrangeAs(e, layout)
}

func (m *Saved) checkFinite(e linalg.Engine) error {
	if !model.Finite(e, m) {
		return fmt.Errorf("the model %s has values beyond the range of float64", m.Path)
	}
	return nil
}

// ReadAsWritten is ReadSaved, but leaves every number as the files have it.
func (h Host) ReadAsWritten(path string) (*Saved, error) {
	saved, err := result.ReadModel(h.Pool, path, h.Budget.Guard)
	if _, tooLarge := errors.AsType[*mem.TooLargeError](err); tooLarge {
		return nil, fmt.Errorf("the model %s needs more memory than the %s that may be used (%s); give the job more memory",
			path, mem.Format(float64(h.Budget.Bytes)), h.Budget.Source)
	}
	if err != nil {
		return nil, err
	}
	m := &Saved{Model: saved.Model, Path: path, Folder: saved.Folder, written: saved.Labels}
	m.Record, err = decodeRecord(saved.Record, saved.Folder)
	if err != nil {
		return nil, err
	}
	if m.Record != nil && m.Record.Dims != nil && !slices.Equal(m.Record.Dims, model.Dims(m)) {
		return nil, fmt.Errorf("the model in %s is %s, but its run.json says %s; a file is missing or cut off",
			saved.Folder, tensor.JoinSizes(model.Dims(m), " x "), tensor.JoinSizes(m.Record.Dims, " x "))
	}
	if text, err := m.otherFile(preparationFile); err != nil {
		return nil, err
	} else if text != nil {
		if m.preparation, err = prepare.Decode(text, model.Dims(m)); err != nil {
			return nil, fmt.Errorf("cannot read %s: %w", filepath.Join(m.Folder, preparationFile), err)
		}
	}
	return m, m.checkFinite(h.Engine)
}

// The further files of a result.
const preparationFile, referenceFile, scoresFile = "preparation.json", "slices.json", "scores.csv"

// otherFile returns the contents of a further file of the result, or nil if the record does not list that file.
func (m *Saved) otherFile(name string) ([]byte, error) {
	if m.Record == nil || !slices.Contains(m.Record.OtherFiles, name) {
		return nil, nil
	}
	text, err := os.ReadFile(filepath.Join(m.Folder, name))
	if err != nil {
		return nil, fmt.Errorf("cannot read %s, which belongs to the model: %w", filepath.Join(m.Folder, name), stream.PlainError(err))
	}
	return text, nil
}

// Preparation returns the steps that prepared the model's tensor, as they would be typed.
func (m *Saved) Preparation() []string {
	if m.preparation == nil {
		return nil
	}
	return m.preparation.Flags()
}

// Stop is why the model's run ended, or "" if that is not known.
func (m *Saved) Stop() algo.Stop {
	if m.Record == nil {
		return ""
	}
	return m.Record.Stop
}

// OwnTensor returns the request that reads the model's own tensor again, or false if its files are not there. A single file may have
// moved together with the result.
func (m *Saved) OwnTensor() (r dataset.Request, isThere bool) {
	if m.Record == nil || m.Record.Input == stream.Stdio {
		return r, false
	}
	for _, path := range []string{m.Record.InputPath, m.Record.Input} {
		if info, err := os.Stat(path); err == nil && (info.Mode().IsRegular() || info.IsDir()) {
			r.Paths, r.Reading = append([]string{path}, m.Record.MoreInputs...), m.Record.Origin().Reading
			r.Inherited = true
			return r, true
		}
	}
	return r, false
}
