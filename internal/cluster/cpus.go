package cluster

import (
	"os"
	"runtime"
)

// Seat is where a process runs.
type Seat struct {
	Host string
	// CPUs are those that its affinity allows, which a job's cpuset bounds.
	CPUs []int
}

// Here returns the seat of this process.
func Here() Seat {
	host, _ := os.Hostname() // without names, all count as neighbours
	seat := Seat{Host: host, CPUs: allowedCPUs()}
	for cpu := len(seat.CPUs); cpu < runtime.NumCPU(); cpu++ {
		seat.CPUs = append(seat.CPUs, cpu)
	}
	return seat
}

// Among returns how many of all the seats, its own included, are on its host, and its fair number of CPUs:
// each is divided among the processes that may use it.
func (s Seat) Among(all []Seat) (neighbours, cpus int) {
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
