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

	"codeberg.org/sbinet/npyio"
	"gonum.org/v1/gonum/mat"

	"tensorcp/internal/io/save"
	"tensorcp/internal/io/spill"
	"tensorcp/internal/io/stream"
	"tensorcp/internal/linalg"
	"tensorcp/internal/rng"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/coo"
	"tensorcp/internal/testkit"
)

func writeAs(tb testing.TB, name string, c *coo.Coordinates, budget int) string {
	tb.Helper()
	path := filepath.Join(tb.TempDir(), name)
	out, format := testkit.Must(save.CreateCompressed(path, nil)), testkit.Must(OutputFormat(path))
	defer out.Discard()
	if format == FormatTcx {
		testkit.Check(tb, WriteTcx(pool, out, c, &spill.Disk{Folder: tb.TempDir(), Budget: budget}, func(float64) {}))
	} else {
		testkit.Check(tb, WriteTensor(pool, out, format, c))
	}
	testkit.Check(tb, save.CommitAll(out))
	return path
}

func TestWritingAndReadingLosesNothing(t *testing.T) {
	for seed := range uint64(24) {
		draws := rng.Seed(seed).Stream()
		dims := make([]int, 2+draws.IntN(4))
		for mode := range dims {
			dims[mode] = 1 + draws.IntN([]int{4, 12, 3000}[seed%3])
		}
		entries := testkit.Entries(dims, 1+draws.IntN([]int{3, 300, 20000, 100}[seed%4]), seed%2 == 0, seed)
		if seed%5 == 0 {
			entries.Value[0] = []float64{math.MaxFloat64, 5e-324, -1e15, 1 << 62, 0.1}[seed/5]
		}
		want := fmt.Sprintf("%v\n%s", dims, AppendEntries(nil, entries))
		for name := range strings.FieldsSeq("x.tns x.tns.gz x.sptensor x.sptensor.zst x.bin x.bin.xz x.tcx x.npy") {
			if name == "x.npy" && tensor.Cells(dims) > 1e6 {
				continue
			}
			if got, notices, err := describe(writeAs(t, name, testkit.Coordinates(pool, dims, entries), 1<<30), ReadOptions{}); got != want || notices != "" {
				t.Errorf("seed %d, %s: %v %s", seed, name, err, notices)
			}
		}
	}
}

func TestAFirstEntryIsNeverWrittenLikeAHeader(t *testing.T) {
	entries := &tensor.Batch{Index: [][]uint32{{2, 2}, {4, 5}, {8, 0}}, Value: []float64{9, 1}}
	if got, _, err := describe(writeAs(t, "x.tns", testkit.Coordinates(pool, []int{3, 6, 9}, entries), 0), ReadOptions{}); got != "[3 6 9]\n3 5 9 9\n3 6 1 1\n" {
		t.Errorf("got %s, %v", got, err)
	}
}

func TestAnExternalSortGivesTheSameFile(t *testing.T) {
	dims := []int{900, 800, 700}
	entries := testkit.Entries(dims, 200_000, true, 1)
	lines := slices.Collect(bytes.Lines(AppendEntries(nil, entries)))
	rng.Seed(1).Stream().Shuffle(len(lines), func(i, j int) { lines[i], lines[j] = lines[j], lines[i] })
	disk := &spill.Disk{Folder: t.TempDir(), Budget: 1 << 20}
	defer disk.Close()
	options := ReadOptions{Store: disk.NewStore(), NewStore: disk.NewStore, Dims: dims}
	source := testkit.Must(Read(pool, saved(t, string(bytes.Join(lines, nil))), options))
	testkit.Check(t, source.Sort(pool, options))
	cramped, roomy := writeAs(t, "x.tcx", source.Coordinates, 1<<20), writeAs(t, "x.tcx", testkit.Coordinates(pool, dims, entries), 1<<30)
	if !bytes.Equal(testkit.Must(os.ReadFile(cramped)), testkit.Must(os.ReadFile(roomy))) {
		t.Error("the files differ")
	}
}

func smallTcx(tb testing.TB, counts bool) []byte {
	tb.Helper()
	dims := []int{9, 7, 30}
	return testkit.Must(os.ReadFile(writeAs(tb, "x.tcx", testkit.Coordinates(pool, dims, testkit.Entries(dims, 25, counts, 1)), 1<<30)))
}

func TestADamagedTcxIsRefusedOrUnharmed(t *testing.T) {
	data := smallTcx(t, true)
	want, _, err := describe(saved(t, string(data)), ReadOptions{})
	testkit.Check(t, err)
	path, refused := saved(t, ""), 0
	for at := 0; at < len(data); at += 3 {
		damaged := slices.Clone(data)
		damaged[at] ^= 0x10
		for _, content := range [][]byte{damaged, data[:at]} {
			testkit.Check(t, os.WriteFile(path, content, 0o666))
			if got, _, err := describe(path, ReadOptions{}); err != nil {
				refused++
			} else if got != want || len(content) < len(data) {
				t.Fatalf("damage at byte %d went unseen", at)
			}
		}
	}
	if refused <= len(data)/3 {
		t.Errorf("only %d refusals", refused)
	}
}

func TestNpyAgreesWithNpyio(t *testing.T) {
	m := linalg.Build(5, 3, func(i, j int) float64 { return float64(i) - float64(j)/7 })
	var ours, theirs bytes.Buffer
	var read mat.Dense
	testkit.Check(t, writeNpy(&ours, []int{5, 3}, m))
	testkit.Check(t, npyio.Read(&ours, &read))
	testkit.Check(t, npyio.Write(&theirs, &read))
	testkit.Near(t, "round trip", testkit.Must(readMatrix(pool, saved(t, theirs.String()))).Data, m.Data, 0)
}

// compareParsers fails unless the fast path and the slow one make the same of some lines.
func compareParsers(t *testing.T, lines []byte, l layout) {
	t.Helper()
	var outcomes []string
	for _, slow := range []bool{false, true} {
		p := newEntryParser(l, ReadOptions{}.filled())
		p.slowOnly = slow
		text := append(append(slices.Clone(lines), '\n'), strings.Repeat("7", stream.ChunkSlack)...)
		if passed, err := p.parse(text[:len(lines)+1]); err != nil {
			outcomes = append(outcomes, fmt.Sprint(passed, err))
		} else {
			outcomes = append(outcomes, fmt.Sprint(passed, p.marks, string(AppendEntries(nil, p.batch))))
		}
	}
	if outcomes[0] != outcomes[1] {
		t.Fatalf("%q\nfast: %s\nslow: %s", lines, outcomes[0], outcomes[1])
	}
}

func TestFastAndSlowParsersAgree(t *testing.T) {
	fields := strings.Fields("1 23 0 007 12345678 4294967295 4294967296 99999999999 1.5 -2 +3 .5 5. 1e3 1E-3 1e 1e+ . - 0. 1,5 1d2 nan 1e400 0.00000000000000000000000000001 123456789012345678901")
	gaps := []string{" ", " ", " ", "\t", "  ", ",", ";", ", ", "", "\r", " #"}
	draws := rng.Seed(1).Stream()
	for i := range 60_000 {
		l := layout{order: 2, separator: " ,;"[i%3], noValues: i%7 == 0}
		var line []byte
		for field := range 2 + draws.IntN(3) {
			gap := string(l.separator)
			if draws.IntN(5) == 0 {
				gap = gaps[draws.IntN(len(gaps))]
			}
			if field > 0 || draws.IntN(9) == 0 {
				line = append(line, gap...)
			}
			line = append(line, fields[draws.IntN([]int{8, 8, len(fields), 9}[field])]...)
		}
		compareParsers(t, append(line, []string{"", "", "", " ", "\r", ","}[draws.IntN(6)]...), l)
	}
}
