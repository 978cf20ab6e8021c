package tcx

import (
	"bytes"
	"encoding/binary"
	"encoding/json"
	"hash/crc32"
	"os"
	"path/filepath"
	"testing"

	"tensorcp/internal/io/format"
	"tensorcp/internal/io/save"
	"tensorcp/internal/io/spill"
	"tensorcp/internal/linalg"
	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/mem"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor/coo"
	"tensorcp/internal/testkit"
)

// resealed assembles a .tcx file from the bytes of its arrays and of its directory, and recomputes the checksums.
func resealed(arrays, directory []byte) []byte {
	var d directoryRecord
	if json.Unmarshal(directory, &d) == nil {
		seal := func(a *arrayRecord, width int) {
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
	copy(data, headerOf(directory, len(arrays), len(data)))
	return data
}

// FuzzTcx damages a file and then repairs its checksums. A file that still opens must be safe for the kernels.
func FuzzTcx(f *testing.F) {
	alone := par.NewPool(1)
	dims := []int{9, 7, 30}
	path := filepath.Join(f.TempDir(), "x.tcx")
	out := testkit.Must(save.Create(path, nil))
	c := testkit.Coordinates(alone, dims, testkit.Entries(dims, 25, true, 1))
	testkit.Check(f, Write(alone, out, c, Origin{}, &spill.Disk{Folder: f.TempDir(), Budget: 1 << 30}, func(float64) {}))
	testkit.Check(f, save.CommitAll(out))
	data := testkit.Must(os.ReadFile(path))
	offset := binary.LittleEndian.Uint64(data[16:])
	length := binary.LittleEndian.Uint64(data[24:])
	f.Add(data[:offset], data[offset:offset+length])
	f.Fuzz(func(t *testing.T, arrays, directory []byte) {
		contents, err := contentsOf(alone, resealed(arrays, directory), "x.tcx", format.Options{}.WithDefaults())
		if err != nil {
			if bytes.Equal(arrays, data[:offset]) && bytes.Equal(directory, data[offset:offset+length]) {
				t.Fatal(err)
			}
			return
		}
		x := contents.Indexed
		// The Go kernels check bounds, so an index that is out of range panics here.
		e := linalg.Engine{Set: kernel.Reference(), Pool: alone}
		for mode := range x.Trees {
			x.TTMc(e, mode, testkit.Factors(x.Shape().Rows, 1, 1))
		}
		testkit.Must(coo.CoordinatesOf(alone, x, &mem.Heap{}, coo.Listing{}))
	})
}
