package job

import (
	"cmp"
	"math"
	"path/filepath"
	"slices"

	"tensorcp/internal/io/label"
	"tensorcp/internal/io/result"
	"tensorcp/internal/io/stream"
	"tensorcp/internal/model"
)

// FindLabels reads those of the named folder, or without one the model's own copy.
// A model that has none takes those beside it, or beside its tensor. After an error it has no labels.
func (m *Saved) FindLabels(named string, notice func(string)) error {
	if named == "" && m.written != nil {
		m.Labels = m.written
		return nil
	}
	seeker := label.Seeker{Dims: model.Dims(m), Is: m.isOf, Notice: notice}
	folders := []string{filepath.Join(m.Folder, result.LabelFolder), m.Folder}
	if m.Record != nil && m.Record.Input != stream.Stdio {
		// The tensor may have moved together with the result, so its path as typed is tried as well.
		seeker.File = cmp.Or(m.Record.InputPath, m.Record.Input)
		folders = append(folders, filepath.Dir(seeker.File), filepath.Dir(m.Record.Input))
	}
	find := (*label.Folder).Find
	if named != "" {
		folders = []string{named}
		find = (*label.Folder).FindAny
	}

	m.Labels = make([]label.List, len(seeker.Dims))
	var tried []string
	for _, path := range folders {
		whole, _ := filepath.Abs(path) // at worst a folder is tried twice
		if slices.Contains(tried, whole) {
			continue
		}
		tried = append(tried, whole)
		folder, err := label.ListFolder(path)
		if err != nil {
			return err
		}
		found, err := find(folder, seeker)
		if err != nil {
			return err
		}
		if label.Any(found) {
			m.Labels = label.Fitted(found, seeker.Dims, notice)
			break
		}
	}
	return nil
}

// isOf reports whether the model may be of a tensor, by all that is recorded of its own.
func (m *Saved) isOf(tensor label.Owner) bool {
	const rounding = 1e-9
	r := m.Record
	if fits := slices.Equal(model.Dims(m), tensor.Dims); !fits || r == nil {
		return fits
	}
	transformed := r.Options.Transform.Is() && r.Options.Transform != r.Options.Converted
	return r.NNZ == tensor.NNZ && (transformed || math.Abs(r.Norm-tensor.Norm) <= rounding*r.Norm)
}
