package tcx

import (
	"encoding/binary"
	"encoding/json"
	"hash/crc32"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"tensorcp/internal/io/format"
	"tensorcp/internal/io/save"
	"tensorcp/internal/io/spill"
	"tensorcp/internal/linalg"
	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/mem"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
	"tensorcp/internal/tensor/coo"
	"tensorcp/internal/testkit"
)

var alone = par.NewPool(1)

// resealed assembles a .tcx file from the bytes of its arrays and of its directory, and recomputes the checksums.
func resealed(arrays, directory []byte) []byte {
	arrays = slices.Clone(arrays)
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
		if d.Compact != nil {
			resealSegments(arrays, d.Compact)
			seal(&d.Compact.Places, 16)
			seal(&d.Compact.Checksums, 4)
		}
		directory = testkit.Must(json.Marshal(d))
	}
	data := append(append(mem.Make[byte](len(arrays) + len(directory))[:0], arrays...), directory...)
	copy(data, headerOf(d.version(), directory, len(arrays), len(data)))
	return data
}

// resealSegments recomputes the checksum of each segment whose place and checksum lie within the arrays.
func resealSegments(arrays []byte, r *compactRecord) {
	within := func(offset, size int) bool {
		return offset >= 0 && size >= 0 && offset <= len(arrays) && size <= len(arrays)-offset
	}
	for i := 0; i < r.Places.Count && within(r.Places.Offset, 16*i+16) && within(r.Checksums.Offset, 4*i+4); i++ {
		place := arrays[r.Places.Offset+16*i:]
		if offset, size := int(binary.LittleEndian.Uint64(place)), int(binary.LittleEndian.Uint64(place[8:])); within(offset, size) {
			binary.LittleEndian.PutUint32(arrays[r.Checksums.Offset+4*i:], crc32.Checksum(arrays[offset:][:size], castagnoli))
		}
	}
}

// partsOfFile returns the arrays and the directory of a small file.
func partsOfFile(tb testing.TB, index tensor.Index) (arrays, directory []byte) {
	tb.Helper()
	dims := []int{9, 7, 30}
	path := filepath.Join(tb.TempDir(), "x.tcx")
	out := testkit.Must(save.Create(path, nil))
	c := testkit.Coordinates(alone, dims, testkit.Entries(dims, 25, true, 1))
	testkit.Must(NewFile(out, index, &spill.Disk{Folder: tb.TempDir(), Budget: 1 << 30}).Write(alone, c, Origin{}, func(float64) {}))
	testkit.Check(tb, save.CommitAll(out))
	data := testkit.Must(os.ReadFile(path))
	offset, length := binary.LittleEndian.Uint64(data[16:]), binary.LittleEndian.Uint64(data[24:])
	return data[:offset], data[offset : offset+length]
}

// openAndUse opens a file whose checksums have been repaired, and runs the passes of its index. They use the Go kernels, which
// check bounds, so an index that is out of range panics.
func openAndUse(arrays, directory []byte) error {
	contents, err := contentsOf(alone, resealed(arrays, directory), "x.tcx", format.Options{}.WithDefaults())
	if err != nil {
		return err
	}
	x, e := contents.Indexed, linalg.Engine{Set: kernel.Reference(), Pool: alone}
	factors := testkit.Factors(x.Shape().Rows, 1, 1)
	for mode := range factors {
		if trees, isCSF := x.(tensor.Local); isCSF {
			trees.TTMc(e, mode, factors)
		} else {
			x.PlanMTTKRP(e).MTTKRP(factors, mode)
		}
	}
	testkit.Must(coo.CoordinatesOf(alone, x, &mem.Heap{}, coo.Listing{}))
	return nil
}

// FuzzTcx damages a file and then repairs its checksums. A file that still opens must be safe for the kernels.
func FuzzTcx(f *testing.F) {
	for _, index := range []tensor.Index{tensor.IndexAll, tensor.IndexCompact} {
		arrays, directory := partsOfFile(f, index)
		testkit.Check(f, openAndUse(arrays, directory))
		f.Add(arrays, directory)
	}
	f.Fuzz(func(_ *testing.T, arrays, directory []byte) { _ = openAndUse(arrays, directory) })
}

func TestACompactFileWithAnyBitFlippedIsRefusedOrSafe(t *testing.T) {
	arrays, directory := partsOfFile(t, tensor.IndexCompact)
	refused := 0
	for bit := 8 * headerBytes; bit < 8*len(arrays); bit++ {
		arrays[bit/8] ^= 1 << (bit % 8)
		if openAndUse(arrays, directory) != nil {
			refused++
		}
		arrays[bit/8] ^= 1 << (bit % 8)
	}
	if refused == 0 {
		t.Error("no damage was found")
	}
}
