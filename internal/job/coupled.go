package job

import (
	"fmt"
	"math"
	"path/filepath"
	"slices"
	"strings"

	"tensorcp/internal/algo"
	"tensorcp/internal/io/label"
	"tensorcp/internal/io/result"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/setting"
	"tensorcp/internal/tensor/scan"
)

// CoupledRecord describes the model of one coupled matrix in run.json.
type CoupledRecord struct {
	Input string `json:"input"`
	// Mode counts from 1, and Fit is over the matrix's observed cells.
	Mode int     `json:"mode"`
	Fit  float64 `json:"fit"`
	// File names the file of the matrix's own factor, and Labels the file with the labels of that factor's rows, if they have any.
	File   string `json:"file"`
	Labels string `json:"labels,omitempty"`
}

// describeCoupled lists the matrices in the record, and returns the factors to write. It adds the files of their labels to others.
func (j *Job) describeCoupled(r *Record, best *algo.Result, others map[string][]byte) (factors []result.Factor, err error) {
	for i, matrix := range j.x.Matrices {
		fitted, stem := best.Coupled[i], fmt.Sprint("coupled", i+1)
		if linalg.FirstNonFinite(fitted.Columns.Data) >= 0 {
			return nil, fmt.Errorf("the model of %s is beyond the range of float64; divide its values by a constant", matrix.Path)
		}
		factors = append(factors, result.Factor{Stem: stem, Matrix: fitted.Columns, Labels: matrix.Columns})
		c := CoupledRecord{Input: matrix.Path, Mode: matrix.Coupling.Mode, Fit: fitted.Fit, File: j.settings.Format.FileName(stem)}
		if matrix.Columns.Names != nil {
			c.Labels = stem + "-labels.txt"
			others[c.Labels] = matrix.Columns.Text()
		}
		r.Coupled, r.OtherFiles = append(r.Coupled, c), append(r.OtherFiles, c.File)
	}
	return factors, nil
}

// checkCoupled notes the entries of the matrices, and refuses matrices other than those of the earlier run.
func (j *Job) checkCoupled() error {
	for _, matrix := range j.x.Matrices {
		for _, part := range matrix.Parts() {
			j.coupled += fmt.Sprintf("%s%04x", scan.Fingerprint(j.host.Pool, part), uint16(math.Ilogb(matrix.Scale)))
		}
	}
	if j.done != nil && j.done.CoupledFingerprint != j.coupled || j.run != nil && j.run.CoupledFingerprint != j.coupled {
		return refuseResume(j.path, fmt.Sprintf("a matrix of %s has changed", setting.Couple))
	}
	return nil
}

// CoupledFactor is the own factor of a coupled matrix, as a result has it.
type CoupledFactor struct {
	CoupledRecord
	linalg.Matrix
	Columns label.List
}

// ReadCoupled reads the factors of the matrices that a saved model was coupled with.
func (h Host) ReadCoupled(m *Saved) (factors []CoupledFactor, err error) {
	if m.Record == nil {
		return nil, nil
	}
	for _, c := range m.Record.Coupled {
		factor := CoupledFactor{CoupledRecord: c}
		if factor.Matrix, err = result.ReadFactor(h.Pool, filepath.Join(m.Folder, filepath.Base(c.File)), h.Budget.Guard); err != nil {
			return nil, err
		}
		text, err := m.otherFile(filepath.Base(c.Labels))
		if err != nil {
			return nil, err
		}
		if text != nil {
			factor.Columns.Names = strings.Split(strings.TrimSuffix(string(text), "\n"), "\n")
		}
		if !slices.Equal([]int{factor.Cols}, model.Ranks(m)) || text != nil && len(factor.Columns.Names) != factor.Rows {
			return nil, fmt.Errorf("%s is damaged, or belongs to another model", filepath.Join(m.Folder, c.File))
		}
		factors = append(factors, factor)
	}
	return factors, nil
}
