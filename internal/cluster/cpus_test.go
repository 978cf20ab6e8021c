package cluster_test

import (
	"runtime"
	"testing"

	"tensorcp/internal/cluster"
)

func TestEachCPUIsDividedAmongThoseThatMayUseIt(t *testing.T) {
	on := func(host string, first, end int) cluster.Location {
		location := cluster.Location{Host: host}
		for cpu := first; cpu < end; cpu++ {
			location.CPUs = append(location.CPUs, cpu)
		}
		return location
	}
	for name, c := range map[string]struct {
		all              []cluster.Location
		neighbours, cpus int
	}{
		"one cpuset of a large node": {[]cluster.Location{on("a", 8, 20), on("a", 8, 20), on("a", 8, 20)}, 3, 4},
		"bound apart":                {[]cluster.Location{on("a", 0, 8), on("a", 8, 16)}, 2, 8},
		"two to a socket":            {[]cluster.Location{on("a", 0, 8), on("a", 8, 16), on("a", 0, 8), on("a", 8, 16)}, 4, 4},
		"other nodes":                {[]cluster.Location{on("a", 0, 8), on("b", 0, 8)}, 1, 8},
		"too many":                   {[]cluster.Location{on("a", 0, 1), on("a", 0, 1)}, 2, 1},
	} {
		if neighbours, cpus := c.all[0].FairShare(c.all); neighbours != c.neighbours || cpus != c.cpus {
			t.Errorf("%s: %d neighbours, %d CPUs", name, neighbours, cpus)
		}
	}
	if here := cluster.Here(); len(here.CPUs) != runtime.NumCPU() {
		t.Errorf("got %+v", here)
	}
}
