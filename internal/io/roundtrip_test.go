package io

import (
	"bytes"
	"fmt"
	"math"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"tensorcp/internal/io/format"
	"tensorcp/internal/io/save"
	"tensorcp/internal/io/spill"
	"tensorcp/internal/io/tcx"
	"tensorcp/internal/rng"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/coo"
	"tensorcp/internal/testkit"
)

func writeAs(tb testing.TB, name string, c *coo.Coordinates, budget int) string {
	tb.Helper()
	path := filepath.Join(tb.TempDir(), name)
	out := testkit.Must(save.CreateCompressed(path, nil))
	fileFormat := testkit.Must(OutputFormat(path))
	defer out.Discard()
	if fileFormat == format.Tcx {
		file := tcx.NewFile(out, tensor.IndexAll, &spill.Disk{Folder: tb.TempDir(), Budget: budget})
		testkit.Must(file.Write(pool, c, tcx.Origin{}, func(float64) {}))
	} else {
		testkit.Check(tb, format.Write(pool, out, fileFormat, c, format.MissingAuto))
	}
	testkit.Check(tb, save.CommitAll(out))
	return path
}

func TestWritingAndReadingLosesNothing(t *testing.T) {
	seeds := uint64(24)
	if testing.Short() {
		seeds = 6
	}
	for seed := range seeds {
		draws := rng.Seed(seed).Stream()
		dims := make([]int, 2+draws.IntN(4))
		for mode := range dims {
			dims[mode] = 1 + draws.IntN([]int{4, 12, 3000}[seed%3])
		}
		entries := testkit.Entries(dims, 1+draws.IntN([]int{3, 300, 20000, 100}[seed%4]), seed%2 == 0, seed)
		if seed%5 == 0 {
			entries.Value[0] = []float64{math.MaxFloat64, 5e-324, -1e15, 1 << 62, 0.1}[seed/5]
		}
		want := fmt.Sprintf("%v\n%s", dims, format.AppendEntries(nil, entries))
		for name := range strings.FieldsSeq("x.tns x.tns.gz x.sptensor x.sptensor.zst x.bin x.bin.xz x.tcx x.npy") {
			if name == "x.npy" && tensor.Cells(dims) > 1e6 {
				continue
			}
			if got, notices, err := describe(writeAs(t, name, testkit.Coordinates(pool, dims, entries), 1<<30), choices{}); got != want ||
				notices != "" {
				t.Errorf("seed %d, %s: %v %s", seed, name, err, notices)
			}
		}
	}
}

func TestAnExternalSortGivesTheSameFile(t *testing.T) {
	dims := []int{900, 800, 700}
	entries := testkit.Entries(dims, 200_000, true, 1)
	lines := slices.Collect(bytes.Lines(format.AppendEntries(nil, entries)))
	rng.Seed(1).Stream().Shuffle(len(lines), func(i, j int) { lines[i], lines[j] = lines[j], lines[i] })
	disk := &spill.Disk{Folder: t.TempDir(), Budget: 1 << 20}
	defer disk.Close()
	options := format.Options{Store: disk.NewStore(), NewStore: disk.NewStore, Dims: dims}
	source := testkit.Must(Open(pool, saved(t, string(bytes.Join(lines, nil))), options))
	testkit.Check(t, source.Sort(pool))
	cramped := writeAs(t, "x.tcx", source.Coordinates, 1<<20)
	roomy := writeAs(t, "x.tcx", testkit.Coordinates(pool, dims, entries), 1<<30)
	if !bytes.Equal(testkit.Must(os.ReadFile(cramped)), testkit.Must(os.ReadFile(roomy))) {
		t.Error("the files differ")
	}
}

func smallTcx(tb testing.TB) []byte {
	tb.Helper()
	dims := []int{9, 7, 30}
	return testkit.Must(os.ReadFile(writeAs(tb, "x.tcx", testkit.Coordinates(pool, dims, testkit.Entries(dims, 25, true, 1)), 1<<30)))
}

func TestADamagedTcxIsRefusedOrUnharmed(t *testing.T) {
	data := smallTcx(t)
	want, _, err := describe(saved(t, string(data)), choices{})
	testkit.Check(t, err)
	path := saved(t, "")
	refused := 0
	step := 3
	if testing.Short() {
		step = 31
	}
	for at := 0; at < len(data); at += step {
		damaged := slices.Clone(data)
		damaged[at] ^= 0x10
		for _, content := range [][]byte{damaged, data[:at]} {
			testkit.Check(t, os.WriteFile(path, content, 0o666))
			if got, _, err := describe(path, choices{}); err != nil {
				refused++
			} else if got != want || len(content) < len(data) {
				t.Fatalf("damage at byte %d went unseen", at)
			}
		}
	}
	if refused <= len(data)/step {
		t.Errorf("only %d refusals", refused)
	}
}
