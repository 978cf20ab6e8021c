package linalg_test

import (
	"math"
	"runtime"
	"slices"
	"testing"

	"tensorcp/internal/linalg"
	"tensorcp/internal/testkit"
)

// tall is a number of rows for which a matrix is allocated without being cleared by the runtime.
const tall = 20011

// fillFreedMemoryWithNaNs allocates and frees memory full of NaNs, which the next tall matrix is likely to get.
func fillFreedMemoryWithNaNs() {
	for range 4 {
		linalg.Build(tall, 24, func(int, int) float64 { return math.NaN() })
	}
	runtime.GC()
}

func TestTallMatricesKeepNothingOfUsedMemory(t *testing.T) {
	e := testkit.Engine(3)
	m := e.Gaussian(tall, 19, 1)
	backwards := make([]uint32, tall)
	for i := range backwards {
		backwards[i] = uint32(tall - 1 - i)
	}
	for name, c := range map[string]struct {
		make func() linalg.Matrix
		want linalg.Matrix
	}{
		"zeros":  {func() linalg.Matrix { return e.Zeros(tall, 19) }, linalg.New(tall, 19)},
		"clone":  {func() linalg.Matrix { return e.Clone(m) }, m},
		"picked": {func() linalg.Matrix { return e.Picked(m, backwards) }, linalg.New(tall, 19).Pick(m, backwards)},
		"beside": {func() linalg.Matrix { return e.ConcatColumns(m.Columns(0, 7), m.Columns(7, 19)) }, m},
	} {
		fillFreedMemoryWithNaNs()
		if got := c.make(); got.Cols != c.want.Cols || !slices.Equal(got.Data, c.want.Data) {
			t.Errorf("%s differs, in its numbers or its padding", name)
		}
	}
}

func TestBlocksAreKeptUntilTheWidthOrThePoolChanges(t *testing.T) {
	few, many := testkit.Engine(2), testkit.Engine(5)
	var blocks linalg.Blocks
	for i, c := range []struct {
		e    linalg.Engine
		cols int
		kept float64
	}{{few, 11, 0}, {few, 11, 1}, {few, 9, 0}, {many, 9, 0}, {many, 9, 1}} {
		block := blocks.Scratch(c.e, c.cols).Get(c.e.Threads() - 1)
		if block.Rows != linalg.BlockRows || block.Cols != c.cols || block.AbsSum() != c.kept {
			t.Errorf("call %d got %d×%d numbers that add up to %g", i, block.Rows, block.Cols, block.AbsSum())
		}
		block.Set(0, 0, 1)
	}
}

func TestAddUpAddsThePartsInTheirOrder(t *testing.T) {
	e := testkit.Engine(5)
	for _, count := range []int{0, 1, 40} {
		rows := e.Gaussian(count+1, 9000, 1)
		want := slices.Clone(rows.Padded(0))
		var parts [][]float64
		for i := range count {
			parts = append(parts, rows.Padded(i+1))
			for j, x := range parts[i] {
				want[j] += x
			}
		}
		linalg.AddUp(e.Pool, e.Rows, rows.Padded(0), parts)
		testkit.Near(t, "sum", rows.Padded(0), want, 0)
	}
}
