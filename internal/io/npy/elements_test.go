package npy

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"io"
	"math"
	"slices"
	"strings"
	"testing"

	"tensorcp/internal/par"
	"tensorcp/internal/testkit"
)

// readBothWays reads an array serially and in parallel, fails the test if the two differ, and returns the serial result.
func readBothWays(t *testing.T, data []byte, numpyType string, order binary.ByteOrder, shape []int) ([]float64, error) {
	t.Helper()
	read := func(stored *io.SectionReader) ([]float64, error) {
		a := testkit.Must(NewRaw(bytes.NewReader(data), numpyType, order == binary.BigEndian))
		a.Shape = shape
		a.RandomAccess = stored
		values := make([]float64, shape[0]*shape[1])
		return values, a.ReadInto(par.NewPool(3), values, func(int) {})
	}
	want, wantErr := read(nil)
	got, err := read(io.NewSectionReader(bytes.NewReader(data), 0, int64(len(data))))
	if fmt.Sprint(err) != fmt.Sprint(wantErr) || err == nil && !slices.Equal(got, want) {
		t.Errorf("%s, %v: threads read other elements, or fail with %v instead of %v", numpyType, order, err, wantErr)
	}
	return want, wantErr
}

func TestThreadsReadWhatOneReadsInTurn(t *testing.T) {
	shape := []int{601, 1000}
	doubles := make([]float64, shape[0]*shape[1])
	singles := make([]float32, len(doubles))
	for i := range doubles {
		doubles[i] = float64(i)
		singles[i] = float32(i)
	}
	for _, order := range []binary.ByteOrder{binary.LittleEndian, binary.BigEndian} {
		for numpyType, data := range map[string][]byte{
			"f8": testkit.Must(binary.Append(nil, order, doubles)), "f4": testkit.Must(binary.Append(nil, order, singles)),
		} {
			if got, err := readBothWays(t, data, numpyType, order, shape); err != nil || !slices.Equal(got, doubles) {
				t.Errorf("%s, %v: other elements, or the error %v", numpyType, order, err)
			}
		}
	}

	whole := testkit.Must(binary.Append(nil, binary.LittleEndian, doubles))
	doubles[300_000] = math.Inf(1)
	doubles[600_000] = math.Inf(-1)
	for cause, data := range map[string][]byte{
		"is cut off":                         whole[:len(whole)-1],
		"goes on after":                      append(slices.Clone(whole), 0),
		"(301, 1), counting from 1, is +Inf": testkit.Must(binary.Append(nil, binary.LittleEndian, doubles)),
	} {
		if _, err := readBothWays(t, data, "f8", binary.LittleEndian, shape); !strings.Contains(fmt.Sprint(err), cause) {
			t.Errorf("the error is %v, want one that says %q", err, cause)
		}
	}
}
