package job

import (
	"fmt"
	"slices"

	"tensorcp/internal/algo"
	"tensorcp/internal/io/result"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/tensor"
)

// Saved is an arranged model that was read from disk.
type Saved struct {
	model.Model
	// Path is what the user named, and Folder holds the files.
	Path, Folder string
	// Record is nil for another tool's model.
	Record *Record
}

// ReadSaved reads a model in any format, given its folder or one of its files.
func ReadSaved(e linalg.Engine, path string) (*Saved, error) {
	saved, err := result.ReadModel(e.Pool, path)
	if err != nil {
		return nil, err
	}
	m := &Saved{Model: saved.Model, Path: path, Folder: saved.Folder}
	m.Record, err = decodeRecord(saved.Record, saved.Folder)
	if err != nil {
		return nil, err
	}
	if m.Record != nil && m.Record.Dims != nil && !slices.Equal(m.Record.Dims, model.Dims(m)) {
		return nil, fmt.Errorf("the model in %s is %s, but its run.json says %s; a file is missing or cut off",
			saved.Folder, tensor.JoinSizes(model.Dims(m), " x "), tensor.JoinSizes(m.Record.Dims, " x "))
	}
	m.Arrange(e)
	if !model.Finite(e, m) {
		return nil, fmt.Errorf("the model %s has values beyond the range of float64", path)
	}
	return m, nil
}

// CheckSizes refuses a model that is not of the tensor's sizes.
func (m *Saved) CheckSizes(x tensor.Tensor) error {
	if dims := model.Dims(m); !slices.Equal(dims, x.Shape().Dims) {
		return fmt.Errorf("the model %s is %s, but the tensor is %s; if the tensor's last slices are empty, declare its sizes with --dims",
			m.Path, tensor.JoinSizes(dims, " x "), tensor.JoinSizes(x.Shape().Dims, " x "))
	}
	return nil
}

// Stop is why the model's run ended, or "" if that is not known.
func (m *Saved) Stop() algo.Stop {
	if m.Record == nil {
		return ""
	}
	return m.Record.Stop
}
