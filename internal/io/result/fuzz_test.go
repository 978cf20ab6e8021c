package result

import (
	"bytes"
	"encoding/binary"
	"hash/crc32"
	"os"
	"path/filepath"
	"slices"
	"testing"

	"tensorcp/internal/io/label"
	"tensorcp/internal/io/npy"
	"tensorcp/internal/linalg"
	"tensorcp/internal/model"
	"tensorcp/internal/par"
	"tensorcp/internal/testkit"
)

// FuzzModels covers ktensor files, factors as text, CSV and NumPy, and checkpoints. It gives each checkpoint a valid checksum, so
// that the parser is reached.
func FuzzModels(f *testing.F) {
	f.Add([]byte("ktensor\n2\n1 2\n1\n3\nmatrix\n2\n1 1\n1\nfacmatrix\n2\n2 1\n1\n2\n"))
	f.Add(testkit.Must(os.ReadFile("testdata/ktensor.mat")))
	f.Add([]byte("index;component_1\n2;0,5\n\"1\";3\n"))
	f.Add([]byte("+1e0 2 \n3 4\n"))
	f.Add([]byte(npy.Magic + "\x01\x00\x39\x00{'descr': '<f4', 'fortran_order': True, 'shape': (1, 2)}\n\x00\x00\x80\x3f\x00\x00\x00\x40"))
	folder := testkit.Must(ClaimFolder(f.TempDir(), false))
	defer folder.Close()
	alone := par.NewPool(1)
	reader := modelReader{Pool: alone}
	models := []model.Stored{nil, model.Unweighted(testkit.Factors([]int{2, 1}, 1, 1)), model.NewUnpadded([]int{2, 1}, 1)}
	testkit.Check(f, folder.SaveCheckpoint(alone, Checkpoint{Run: []byte("{}"), Models: models, Matrices: map[string]linalg.Matrix{"m": linalg.Identity(1)}}))
	checkpoint := testkit.Must(os.ReadFile(folder.File(checkpointFile)))
	f.Add(checkpoint[:len(checkpoint)-4])
	path := filepath.Join(f.TempDir(), "model")
	f.Fuzz(func(t *testing.T, content []byte) {
		sealed := binary.LittleEndian.AppendUint32(slices.Clone(content), crc32.Checksum(content, castagnoli))
		if c, err := decodeCheckpoint(bytes.NewReader(sealed), len(sealed)); err == nil {
			for _, array := range c.Arrays() {
				if array.Rows*array.Width == 0 {
					t.Error("an empty array")
				}
			}
		}
		testkit.Check(t, os.WriteFile(path, content, 0o666))
		if m, err := reader.readKtensor(path); err == nil && !model.Finite(testkit.Engine(1), m) {
			t.Error("the model is not finite")
		}
		if m, err := reader.readMatrix(path); err == nil && (m.Rows == 0 || linalg.FirstNonFinite(m.Data) >= 0) {
			t.Errorf("got %v", m)
		}
		if m, keys, err := reader.readCSV(path, label.List{}); err == nil && (keys.Names != nil && len(keys.Names) != m.Rows || linalg.FirstNonFinite(m.Data) >= 0) {
			t.Errorf("got %v and %q", m, keys.Names)
		}
	})
}
