package csf

import (
	"sort"

	"tensorcp/internal/par"
)

// pipelineStages is how many chunks a pipelined paired pass works on at once.
const pipelineStages = 3

// runPipelined is the paired pass for many threads, which would spend much of each short loop waiting for its last
// task. So one parallel loop does three independent steps: it contracts chunk i, updates the factor rows of chunk i−1
// and sorts that chunk's terms into buckets, and adds the terms of chunk i−2 to the second MTTKRP.
func (p pairPass[T]) runPipelined() {
	p.allocateSums(min(pipelineStages, len(p.chunks)))
	at := func(i int) *activeChunk[T] {
		if i < 0 || i >= len(p.chunks) {
			return nil
		}
		return &p.inFlight[i%pipelineStages]
	}
	for i := range len(p.chunks) + pipelineStages - 1 {
		// The steps with the longest tasks come first, so that short tasks fill the end of the loop.
		var loops []par.Loop
		if active := at(i - 2); active != nil {
			loops = append(loops, par.Loop{Tasks: active.plan.partition.bucketCount(), Body: func(worker, bucket int) {
				p.addToSecond(worker, active, bucket)
			}})
		}
		if active := at(i); active != nil {
			p.begin(active, p.chunks[i])
			loops = append(loops, par.Loop{Tasks: len(active.tasks), Body: func(worker, task int) {
				p.c.walk(p.walkers, worker, &active.chunk, task)
			}})
		}
		if active := at(i - 1); active != nil {
			loops = append(loops, p.bucketingLoop(active), p.updateLoop(active))
		}
		p.plan.Together(loops...)
	}
}

// bucketingLoop returns the loop that sorts a chunk's terms into buckets.
func (p pairPass[T]) bucketingLoop(active *activeChunk[T]) par.Loop {
	return par.Loop{Tasks: active.bucketed.segmentCount(active.plan, p.plan.Threads()), Body: func(worker, segment int) {
		active.bucketed.sortSegment(p.c.tree, active.plan, segment, &p.termBuffers.Get(worker).lists)
	}}
}

// updateLoop returns the loop that adds up the partial sums of a chunk's heavy slices, and updates the chunk's rows of
// the first factor.
func (p pairPass[T]) updateLoop(active *activeChunk[T]) par.Loop {
	first, end := active.plan.slices()
	size := rowsPerUpdate(end-first, p.plan.Threads())
	firstTaskFrom := func(slice int) int {
		return sort.Search(len(active.tasks), func(i int) bool { return active.tasks[i].lo[0] >= slice })
	}
	return par.Loop{Tasks: par.CeilDiv(end-first, size), Body: func(worker, i int) {
		lo, hi := first+i*size, min(end, first+(i+1)*size)
		p.c.addPartialSums(&active.chunk, firstTaskFrom(lo), firstTaskFrom(hi))
		if p.rowUpdate != nil {
			p.rowUpdate(worker, lo, p.first.Slice(lo, hi))
		}
	}}
}
