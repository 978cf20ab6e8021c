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

// FindLabels sets m.Labels from the label files in the named folder. If named is "", it takes the first labels that it finds in the model's
// own files, in the model's copy of the label files, beside the model, or beside the model's tensor. After an error every list is empty.
func (m *Saved) FindLabels(named string, notice func(string)) error {
	if named == "" && m.written != nil {
		m.Labels = m.written
		return nil
	}
	seeker := label.Query{Dims: model.Dims(m), Is: m.isOf, Notice: notice}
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
		absolute, _ := filepath.Abs(path) // at worst a folder is tried twice
		if slices.Contains(tried, absolute) {
			continue
		}
		tried = append(tried, absolute)
		folder, err := label.ListFolder(path)
		if err != nil {
			return err
		}
		found, err := find(folder, seeker)
		if err != nil {
			return err
		}
		if label.Any(found) {
			m.Labels = label.Truncated(found, seeker.Dims, notice)
			break
		}
	}
	return nil
}

// isOf reports whether a tensor may be the one that the model was fitted to. It compares the sizes and, if the model has a record,
// the number of nonzeros and the norm. The norm is not compared if the run transformed the values.
func (m *Saved) isOf(tensor label.TensorRecord) bool {
	const rounding = 1e-9
	r := m.Record
	if fits := slices.Equal(model.Dims(m), tensor.Dims); !fits || r == nil {
		return fits
	}
	transformed := r.Options.Transform.IsSet() && r.Options.Transform != r.Options.Converted
	return r.NNZ == tensor.NNZ && (transformed || math.Abs(r.Norm-tensor.Norm) <= rounding*r.Norm)
}
