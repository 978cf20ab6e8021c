package mem

import (
	"os"
	"path/filepath"
	"testing"
)

func TestCgroupLimitIsTheLowestOnTheWayUp(t *testing.T) {
	root := t.TempDir()
	for path, text := range map[string]string{
		"job/memory.max": "4096\n", "job/step/memory.max": "max\n", "job/step/task/memory.max": "8192\n", "memory/old/memory.limit_in_bytes": "1024\n",
	} {
		if err := os.MkdirAll(filepath.Dir(filepath.Join(root, path)), 0o700); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(filepath.Join(root, path), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	for membership, want := range map[string]int{"0::/job/step/task\n": 4096, "4:cpu:/job\n3:memory:/old\n": 1024, "0::/free\n": 0} {
		if got := cgroupLimit(root, membership); got != want {
			t.Errorf("%q: got %d, want %d", membership, got, want)
		}
	}
}
