package spill_test

import (
	"bytes"
	"os"
	"testing"

	"tensorcp/internal/io/spill"
	"tensorcp/internal/testkit"
)

func TestArraysOutliveTheirPagesAndLeaveNoFile(t *testing.T) {
	disk := &spill.Disk{Folder: t.TempDir(), Budget: 1}
	defer disk.Close()
	store := disk.NewStore()
	var arrays [][]byte
	for i, size := range []int{1, 100_000, 63, 3 << 20} {
		array := testkit.Must(store.Bytes(size))
		copy(array, bytes.Repeat([]byte{byte(i + 1)}, size))
		arrays = append(arrays, array)
	}
	store.Release()
	for i, array := range arrays {
		store.Evict(array)
		if bytes.Count(array, []byte{byte(i + 1)}) != len(array) {
			t.Errorf("array %d has changed", i)
		}
	}
	if files := testkit.Must(os.ReadDir(disk.Folder)); len(files) != 0 {
		t.Errorf("a killed job would leave %v", files)
	}
}
