package format_test

import (
	"bytes"
	"math"
	"os"
	"path/filepath"
	"slices"
	"testing"

	tio "tensorcp/internal/io"
	"tensorcp/internal/io/format"
	"tensorcp/internal/io/save"
	"tensorcp/internal/io/stream"
	"tensorcp/internal/par"
	"tensorcp/internal/testkit"
)

// alone is a pool of one thread, which keeps the fuzzer's coverage repeatable.
var alone = par.NewPool(1)

// FuzzTensorFiles covers every format of this package, and decompression. A tensor that can be read and indexed
// must have a positive, finite norm.
func FuzzTensorFiles(f *testing.F) {
	for _, c := range slices.Concat(frosttCases, sparseTextCases, toolboxCases, matrixMarketCases, splattCases, npyCases, npzCases, matlabCases) {
		f.Add([]byte(c.content), uint8(0))
	}
	for _, content := range fixtures() {
		f.Add([]byte(content), uint8(0))
	}
	for _, c := range slices.Concat(frosttRefusals, sparseTextRefusals, toolboxRefusals, matrixMarketRefusals, splattRefusals, npyRefusals) {
		f.Add([]byte(c.content[:min(200, len(c.content))]), uint8(1))
	}
	for _, suffix := range []string{".gz", ".zst", ".xz"} {
		path := filepath.Join(f.TempDir(), "x"+suffix)
		out := testkit.Must(save.CreateCompressed(path, nil))
		testkit.Must(out.Write([]byte(entries)))
		testkit.Check(f, save.CommitAll(out))
		f.Add(testkit.Must(os.ReadFile(path)), uint8(0))
	}
	f.Fuzz(func(t *testing.T, content []byte, style uint8) {
		o := format.Options{
			Stdin:    bytes.NewReader(content),
			Limit:    64 << 20,
			NoValues: style&4 != 0,
			Header:   []format.Header{format.HeaderAuto, format.HeaderAuto, format.HeaderYes, format.HeaderNo}[style%4],
		}
		source, err := tio.Open(alone, stream.Stdio, o)
		if err != nil || source.Sort(alone) != nil {
			return
		}
		if x, err := source.Index(alone, tio.Form{}, func(float64) {}); err == nil && !(x.Shape().Norm > 0 && x.Shape().Norm < math.Inf(1)) {
			t.Errorf("norm %v", x.Shape().Norm)
		}
	})
}
