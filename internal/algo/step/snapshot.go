package step

import (
	"encoding/json"
	"fmt"

	"tensorcp/internal/linalg"
)

// Snapshot is a solver's own state between two rounds, under names that the solver chooses. Checkpoints store it, so a
// solver may add a name, but may not change what an old name means.
type Snapshot struct {
	Values   map[string]json.RawMessage
	Matrices map[string]linalg.Matrix
}

// Clone returns a snapshot whose matrices have their own memory.
func (s Snapshot) Clone() Snapshot {
	clone := Snapshot{Values: s.Values, Matrices: map[string]linalg.Matrix{}}
	for name, matrix := range s.Matrices {
		clone.Matrices[name] = matrix.Clone()
	}
	return clone
}

// Variable is one named part of a solver's state.
type Variable struct {
	save    func(Snapshot)
	restore func(Snapshot) error
}

// Value returns the variable that saves a number, or a struct of finite numbers and flags, as JSON.
func Value[T any](name string, value *T) Variable {
	return Variable{
		save: func(s Snapshot) {
			if text, err := json.Marshal(value); err == nil { // a run whose numbers are not finite fails at its next check
				s.Values[name] = text
			}
		},
		restore: func(s Snapshot) error {
			if text, isSaved := s.Values[name]; isSaved {
				return json.Unmarshal(text, value)
			}
			return nil
		},
	}
}

// Matrix returns the variable that saves a matrix. The snapshot shares the matrix's memory.
func Matrix(name string, m *linalg.Matrix) Variable {
	return Variable{
		save: func(s Snapshot) { s.Matrices[name] = *m },
		restore: func(s Snapshot) error {
			if saved, isSaved := s.Matrices[name]; isSaved && (saved.Rows != m.Rows || saved.Cols != m.Cols) {
				return fmt.Errorf("its matrix %q is %d x %d, not %d x %d", name, saved.Rows, saved.Cols, m.Rows, m.Cols)
			} else if isSaved {
				*m = saved
			}
			return nil
		},
	}
}

// Variables are all the named parts of a solver's state.
type Variables []Variable

// Save returns the present values of the variables.
func (variables Variables) Save() Snapshot {
	s := Snapshot{Values: map[string]json.RawMessage{}, Matrices: map[string]linalg.Matrix{}}
	for _, v := range variables {
		v.save(s)
	}
	return s
}

// Restore gives the variables their values from a snapshot. A variable that the snapshot lacks keeps its value.
func (variables Variables) Restore(s Snapshot) error {
	for _, v := range variables {
		if err := v.restore(s); err != nil {
			return fmt.Errorf("the checkpoint does not suit this run: %w", err)
		}
	}
	return nil
}
