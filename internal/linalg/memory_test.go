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

func TestBorrowedBlocksAreZeroAndOneToAWorker(t *testing.T) {
	e := testkit.Engine(3)
	for range 2 {
		blocks, giveBack := e.BorrowScratch(11)
		for worker := range e.Threads() {
			block := blocks.Get(worker)
			if block.Rows != linalg.BlockRows || block.Cols != 11 || block.AbsSum() != 0 {
				t.Errorf("worker %d got %d×%d numbers that add up to %g", worker, block.Rows, block.Cols, block.AbsSum())
			}
			block.Set(0, 0, 1)
		}
		giveBack()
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
