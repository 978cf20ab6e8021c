package cluster

import (
	"os"
	"runtime"
)

// Location says where a process runs.
type Location struct {
	Host string
	// CPUs lists the CPUs that the process's affinity mask allows. A batch job's cpuset restricts that mask.
	CPUs []int
}

// Here returns the location of this process.
func Here() Location {
	host, _ := os.Hostname() // without host names, all processes count as being on one host
	location := Location{Host: host, CPUs: allowedCPUs()}
	for cpu := len(location.CPUs); cpu < runtime.NumCPU(); cpu++ {
		location.CPUs = append(location.CPUs, cpu)
	}
	return location
}

// FairShare takes the locations of all processes, including this one. It returns the number of processes on this host, and this
// process's fair number of CPUs. Each CPU is divided equally among the processes that may use it.
func (s Location) FairShare(all []Location) (neighbours, cpus int) {
	users := map[int]int{}
	for _, other := range all {
		if other.Host != s.Host {
			continue
		}
		neighbours++
		for _, cpu := range other.CPUs {
			users[cpu]++
		}
	}
	const rounding = 1e-6
	share := rounding
	for _, cpu := range s.CPUs {
		share += 1 / float64(users[cpu])
	}
	return neighbours, max(1, int(share))
}
