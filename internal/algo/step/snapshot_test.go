package step_test

import (
	"strings"
	"testing"

	"tensorcp/internal/algo/step"
	"tensorcp/internal/linalg"
	"tensorcp/internal/testkit"
)

func TestVariablesComeBackFromASnapshotByName(t *testing.T) {
	noise, matrix := 1.0/3, linalg.Identity(2)
	snapshot := step.Variables{step.Value("noise", &noise), step.Matrix("variances", &matrix)}.Save()

	newNoise, unsaved, newMatrix := 0.0, 7, linalg.New(2, 2)
	testkit.Check(t, step.Variables{step.Matrix("variances", &newMatrix), step.Value("age", &unsaved), step.Value("noise", &newNoise)}.Restore(snapshot))
	if newNoise != noise || unsaved != 7 || newMatrix.At(1, 1) != 1 {
		t.Errorf("restored %v, %v and %v", newNoise, unsaved, newMatrix)
	}

	wider := linalg.New(2, 3)
	if err := (step.Variables{step.Matrix("variances", &wider)}).Restore(snapshot); err == nil || !strings.Contains(err.Error(), "2 x 2, not 2 x 3") {
		t.Errorf("a matrix of another shape gave %v", err)
	}
}
