package io

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"hash/crc32"
	"math"
	"os"
	"slices"
	"strings"
	"testing"

	"tensorcp/internal/cluster"
	"tensorcp/internal/io/stream"
	"tensorcp/internal/linalg"
	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/mem"
	"tensorcp/internal/model"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor/coo"
	"tensorcp/internal/testkit"
)

// alone keeps coverage repeatable.
var alone = par.NewPool(1)

func FuzzEntryLines(f *testing.F) {
	f.Add([]byte("1 2 3.5e-7\n10\t2 -1\r\n"), uint8(0))
	f.Add([]byte("1,2,0.25\n"), uint8(1))
	f.Add([]byte("1;2\n"), uint8(5))
	f.Fuzz(func(t *testing.T, lines []byte, style uint8) {
		compareParsers(t, lines, layout{order: 2, separator: " ,;"[style%3], noValues: style%6 > 2})
	})
}

// FuzzTensorFiles covers the headers of every text format, NumPy and SPLATT binary. What is read must index, and have a finite norm.
func FuzzTensorFiles(f *testing.F) {
	for _, c := range sameTensorCases() {
		f.Add([]byte(c.content), uint8(0))
	}
	for _, c := range refusalCases() {
		f.Add([]byte(c.content[:min(200, len(c.content))]), uint8(1))
	}
	f.Fuzz(func(t *testing.T, content []byte, style uint8) {
		o := ReadOptions{Stdin: bytes.NewReader(content), Limit: 64 << 20, NoValues: style&4 != 0, Header: []Header{HeaderAuto, HeaderAuto, HeaderYes, HeaderNo}[style%4]}
		source, err := Read(alone, stream.Stdio, o)
		if err != nil || source.Sort(alone, o) != nil {
			return
		}
		if x, err := source.Index(alone, o, func(float64) {}); err == nil && !(x.Shape().Norm > 0 && x.Shape().Norm < math.Inf(1)) {
			t.Errorf("norm %v", x.Shape().Norm)
		}
	})
}

func FuzzTables(f *testing.F) {
	f.Add("a,b,n\nx,\"y, z\",1.5\n")
	f.Add("title\r\nn;a;b\r\n1.234,5;10;9\r\n")
	f.Fuzz(func(t *testing.T, content string) {
		source, labels, err := ReadTable(alone, stream.Stdio, Table{Modes: []string{"a", "b"}, Value: "n"}, ReadOptions{Stdin: strings.NewReader(content)})
		for mode, l := range labels {
			if lines := bytes.Count(l.Text(), []byte("\n")); err == nil && (lines != source.Dims()[mode] || bytes.Contains(l.Text(), []byte("\r"))) {
				t.Errorf("mode %d has the labels %q for %d indices", mode, l.Names, source.Dims()[mode])
			}
		}
	})
}

// FuzzModels covers ktensor files, factors as text and NumPy, and checkpoints, whose checksum it mends.
func FuzzModels(f *testing.F) {
	f.Add([]byte("ktensor\n2\n1 2\n1\n3\nmatrix\n2\n1 1\n1\nfacmatrix\n2\n2 1\n1\n2\n"))
	f.Add([]byte("+1e0 2 \n3 4\n"))
	f.Add([]byte(npyFile("<f4", "True", "1, 2", littleEndian[float32](1, 2))))
	folder := testkit.Must(ClaimFolder(f.TempDir(), false))
	defer folder.Close()
	testkit.Check(f, folder.SaveCheckpoint(Checkpoint{Run: []byte("{}"), Models: []model.Model{nil, model.Unweighted(testkit.Factors([]int{2, 1}, 1, 1))}}))
	checkpoint := testkit.Must(os.ReadFile(folder.File(checkpointFile)))
	f.Add(checkpoint[:len(checkpoint)-4])
	path := saved(f, "")
	f.Fuzz(func(t *testing.T, content []byte) {
		sealed := binary.LittleEndian.AppendUint32(slices.Clone(content), crc32.Checksum(content, castagnoli))
		if c, err := decodeCheckpoint(bytes.NewReader(sealed), len(sealed)); err == nil {
			eachArray(c.Models, func(values []float64) {
				if len(values) == 0 {
					t.Error("an empty array")
				}
			})
		}
		testkit.Check(t, os.WriteFile(path, content, 0o666))
		if m, err := readKtensor(path); err == nil && !model.Finite(testkit.Engine(1), m) {
			t.Error("the model is not finite")
		}
		if m, err := readMatrix(alone, path); err == nil && (m.Rows == 0 || linalg.FirstNonFinite(m.Data) >= 0) {
			t.Errorf("got %v", m)
		}
	})
}

// resealed returns a .tcx file of some arrays and a directory, with every checksum made right.
func resealed(arrays, directory []byte) []byte {
	var d tcxDirectory
	if json.Unmarshal(directory, &d) == nil {
		seal := func(a *tcxArray, width int) {
			if a.Offset >= 0 && a.Offset <= len(arrays) && a.Count > 0 && a.Count <= (len(arrays)-a.Offset)/width {
				a.Checksums = []uint32{crc32.Checksum(arrays[a.Offset:][:a.Count*width], castagnoli)}
			}
		}
		seal(&d.Table, 8)
		for i := range d.Kept {
			seal(&d.Kept[i], 4)
		}
		for i := range d.Trees {
			seal(&d.Trees[i].Entries, 2)
			for l := range d.Trees[i].Levels {
				seal(&d.Trees[i].Levels[l].IDs, 4)
				seal(&d.Trees[i].Levels[l].Children, 4)
			}
		}
		directory = testkit.Must(json.Marshal(d))
	}
	data := append(append(mem.Make[byte](len(arrays) + len(directory))[:0], arrays...), directory...)
	copy(data, tcxHeaderOf(directory, len(arrays), len(data)))
	return data
}

// FuzzTcx damages a file behind its checksums. What still opens must be safe for the kernels.
func FuzzTcx(f *testing.F) {
	data := smallTcx(f, true)
	offset, length := binary.LittleEndian.Uint64(data[16:]), binary.LittleEndian.Uint64(data[24:])
	f.Add(data[:offset], data[offset:offset+length])
	f.Fuzz(func(t *testing.T, arrays, directory []byte) {
		x, err := openTcx(alone, resealed(arrays, directory), cluster.Single{}, func(float64) {})
		if err != nil {
			if bytes.Equal(arrays, data[:offset]) && bytes.Equal(directory, data[offset:offset+length]) {
				t.Fatal(err)
			}
			return
		}
		// The Go kernels check every index.
		e := linalg.Engine{Set: kernel.Reference(), Pool: alone}
		for mode := range x.Trees {
			x.Project(e, mode, testkit.Factors(x.Shape().Rows, 1, 1))
		}
		testkit.Must(coo.CoordinatesOf(alone, x, &mem.Heap{}))
	})
}
