package save_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"tensorcp/internal/io/save"
	"tensorcp/internal/io/stream"
	"tensorcp/internal/par"
	"tensorcp/internal/testkit"
)

func TestAFileAppearsWholeOrNotAtAll(t *testing.T) {
	for _, name := range []string{"x", "x.gz", "x.zst", "x.xz"} {
		path := testkit.File(t, name, "old")
		var want strings.Builder
		for i := range 40 {
			fmt.Fprintln(&want, i)
		}
		for _, commits := range []bool{false, true} {
			out := testkit.Must(save.CreateCompressed(path, nil))
			testkit.Check(t, out.WritePieces(par.NewPool(4), 40, func(_, i int, dst []byte) []byte { return fmt.Appendln(dst, i) }))
			if got := testkit.Must(stream.ReadText(path)); got != "old" {
				t.Errorf("%s was changed early, to %q", name, got)
			}
			if commits {
				testkit.Check(t, save.CommitAll(out))
			}
			out.Discard()
		}
		left := testkit.Must(os.ReadDir(filepath.Dir(path)))
		if got := testkit.Must(stream.ReadText(path)); got != want.String() || len(left) != 1 {
			t.Errorf("%s holds %q, among %v", name, got, left)
		}
	}
}

func TestAFolderHasOneWriter(t *testing.T) {
	folder := t.TempDir()
	lock := testkit.Must(save.LockFolder(folder))
	if _, err := save.LockFolder(folder); err == nil {
		t.Error("the lock was taken twice")
	}
	lock.Release()
	testkit.Must(save.LockFolder(folder)).Release()
}
