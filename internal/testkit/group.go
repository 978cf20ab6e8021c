package testkit

import (
	"slices"
	"sync"

	"tensorcp/internal/cluster"
	"tensorcp/internal/mem"
)

// Together simulates an MPI job of the given size. It runs body in one goroutine for each process, and waits for them all.
func Together(size int, body func(g cluster.Group)) {
	links := make([][]chan []byte, size)
	for from := range links {
		for range size {
			links[from] = append(links[from], make(chan []byte, 1))
		}
	}
	var all sync.WaitGroup
	for rank := range size {
		all.Go(func() { body(member{rank: rank, links: links}) })
	}
	all.Wait()
}

// member is one simulated process of Together. The channel links[from][to] carries messages from one process to another.
type member struct {
	cluster.Single
	rank  int
	links [][]chan []byte
}

func (m member) Rank() int { return m.rank }
func (m member) Size() int { return len(m.links) }

func (m member) Exchange(parts [][]byte) [][]byte {
	for to, part := range parts {
		aligned := mem.Make[byte](len(part))
		copy(aligned, part)
		m.links[m.rank][to] <- aligned
	}
	arrived := make([][]byte, len(parts))
	for from := range arrived {
		arrived[from] = <-m.links[from][m.rank]
	}
	return arrived
}

func (m member) Gather(data []byte, bounds []int) {
	own := data[bounds[m.rank]:bounds[m.rank+1]]
	for from, part := range m.Exchange(slices.Repeat([][]byte{own}, m.Size())) {
		copy(data[bounds[from]:], part)
	}
}
