package csf

import "testing"

func TestTheChunksOfManyThreadsAreBoundedAtAnyRank(t *testing.T) {
	const threads, bytesPerThread = 64, 2 << 20
	for _, nodes := range []int{0, 1000, 1 << 20, 1 << 32} {
		for _, sumBytes := range []int{64, 256, 8000, 1 << 30} {
			if n := nodesPerChunk(nodes, sumBytes, threads); n < 1 || (n-1)*sumBytes > threads*bytesPerThread {
				t.Errorf("a chunk holds %d of %d sums of %d bytes", n, nodes, sumBytes)
			}
		}
	}
}
