package cli

import (
	"encoding/json"
	"fmt"
	"slices"

	"tensorcp/internal/io/result"
	"tensorcp/internal/model"
	"tensorcp/internal/tensor"
)

// savedModel is an arranged model that was read from disk.
type savedModel struct {
	model.Model
	path, folder string
	// record is nil for another tool's model.
	record *record
}

func (a *app) readModel(path string) (*savedModel, error) {
	saved, err := result.ReadModel(a.engine.Pool, path)
	if err != nil {
		return nil, err
	}
	m := &savedModel{Model: saved.Model, path: path, folder: saved.Folder}
	if m.record, err = decodeRecord(saved.Record, saved.Folder); err != nil {
		return nil, err
	}
	if m.record != nil && m.record.Dims != nil && !slices.Equal(m.record.Dims, model.Dims(m)) {
		return nil, fmt.Errorf("the model in %s is %s, but its run.json says %s; a file is missing or cut off",
			saved.Folder, tensor.JoinSizes(model.Dims(m), " x "), tensor.JoinSizes(m.record.Dims, " x "))
	}
	if m.Arrange(a.engine); !model.Finite(a.engine, m) {
		return nil, fmt.Errorf("the model %s has values beyond the range of float64", path)
	}
	return m, nil
}

// decodeRecord returns nil for no text.
func decodeRecord(text []byte, folder string) (*record, error) {
	if text == nil {
		return nil, nil
	}
	r := new(record)
	if err := json.Unmarshal(text, r); err != nil {
		return nil, fmt.Errorf("the run.json in %s is damaged: %w", folder, err)
	}
	return r, nil
}

func (m *savedModel) checkSizes(x *loaded) error {
	if dims := model.Dims(m); !slices.Equal(dims, x.Shape().Dims) {
		return fmt.Errorf("the model %s is %s, but the tensor is %s; if the tensor's last slices are empty, declare its sizes with --dims",
			m.path, tensor.JoinSizes(dims, " x "), tensor.JoinSizes(x.Shape().Dims, " x "))
	}
	return nil
}
