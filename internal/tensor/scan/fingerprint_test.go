package scan_test

import (
	"slices"
	"testing"

	"tensorcp/internal/par"
	"tensorcp/internal/tensor/dense"
	"tensorcp/internal/tensor/scan"
	"tensorcp/internal/testkit"
)

func TestFingerprintSeesOneMovedEntryButNotTheStorage(t *testing.T) {
	p := par.NewPool(2)
	dims := []int{9, 8, 7}
	entries := testkit.Entries(dims, 400, true, 1)
	x := testkit.Sparse(p, dims, entries)
	want := scan.Fingerprint(p, x)
	if got := scan.Fingerprint(p, dense.From(p, x)); got != want {
		t.Errorf("dense %s, sparse %s", got, want)
	}
	other := slices.IndexFunc(entries.Value, func(v float64) bool { return v != entries.Value[0] })
	entries.Value[0], entries.Value[other] = entries.Value[other], entries.Value[0]
	if scan.Fingerprint(p, testkit.Sparse(p, dims, entries)) == want {
		t.Error("swapping two values went unseen")
	}
}
