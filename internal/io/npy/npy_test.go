package npy

import (
	"bytes"
	"testing"

	"codeberg.org/sbinet/npyio"
	"gonum.org/v1/gonum/mat"

	"tensorcp/internal/linalg"
	"tensorcp/internal/mem"
	"tensorcp/internal/testkit"
)

func TestNpyAgreesWithNpyio(t *testing.T) {
	m := linalg.Build(5, 3, func(i, j int) float64 { return float64(i) - float64(j)/7 })
	var ours, theirs bytes.Buffer
	var read mat.Dense
	ours.Write(Header([]int{5, 3}))
	for i := range m.Rows {
		ours.Write(mem.Bytes(m.Row(i)))
	}
	testkit.Check(t, npyio.Read(&ours, &read))
	testkit.Check(t, npyio.Write(&theirs, &read))
	a := testkit.Must(Open(&theirs))
	values := make([]float64, 15)
	testkit.Check(t, a.ReadAll(func(int) ([]float64, error) { return values, nil }))
	testkit.Near(t, "round trip", linalg.Build(5, 3, func(i, j int) float64 { return values[3*i+j] }).Data, m.Data, 0)
}
