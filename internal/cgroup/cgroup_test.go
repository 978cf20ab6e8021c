package cgroup_test

import (
	"os"
	"path/filepath"
	"testing"

	"tensorcp/internal/cgroup"
	"tensorcp/internal/testkit"
)

func TestALimitIsTheLowestOnTheWayUp(t *testing.T) {
	root := t.TempDir()
	for path, text := range map[string]string{
		"job/memory.max": "4096\n", "job/step/memory.max": "max\n", "job/step/task/memory.max": "8192\n", "job/soft/memory.high": "2048\n",
		"job/cpu.max": "250000 100000\n", "job/step/cpu.max": "max 100000\n", "job/soft/cpu.max": "50000 100000\n",
		"memory/old/memory.limit_in_bytes": "1024\n", "memory/memory.limit_in_bytes": "9223372036854771712\n",
		"cpu/old/cpu.cfs_quota_us": "400000\n", "cpu/old/cpu.cfs_period_us": "100000\n",
		"cpu/old/task/cpu.cfs_quota_us": "-1\n", "cpu/old/task/cpu.cfs_period_us": "100000\n",
	} {
		testkit.Check(t, os.MkdirAll(filepath.Dir(filepath.Join(root, path)), 0o700))
		testkit.Check(t, os.WriteFile(filepath.Join(root, path), []byte(text), 0o600))
	}
	for membership, want := range map[string][2]int{
		"0::/job/step/task\n": {4096, 3}, "0::/job/soft\n": {2048, 1}, "0::/free\n": {0, 0}, "": {0, 0},
		"4:cpu,cpuacct:/old/task\n3:memory:/old\n": {1024, 4}, "4:cpuset:/old\n3:memory:/free\n": {0, 0},
	} {
		if g := (cgroup.Groups{Root: root, Membership: membership}); [2]int{g.Memory(), g.CPUs()} != want {
			t.Errorf("%q: got %d bytes and %d CPUs, want %d", membership, g.Memory(), g.CPUs(), want)
		}
	}
}
