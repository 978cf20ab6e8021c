package csf

import (
	"sort"

	"tensorcp/internal/par"
)

// pipelineStages is how many waves are under way at once.
const pipelineStages = 3

// runPipelined is for many threads, which would spend much of each short step waiting for its last task. One loop
// sums a wave, solves for the rows of the wave before, and spreads the sums of the one before that.
func (p pairPass[T]) runPipelined() {
	p.allocateSums(min(pipelineStages, len(p.chunks)))
	at := func(i int) *activeChunk[T] {
		if i < 0 || i >= len(p.chunks) {
			return nil
		}
		return &p.inFlight[i%pipelineStages]
	}
	for i := range len(p.chunks) + pipelineStages - 1 {
		// The longest tasks come first.
		var loops []par.Loop
		if active := at(i - 2); active != nil {
			loops = append(loops, par.Loop{Tasks: active.plan.partition.bucketCount(), Body: func(_, bucket int) {
				p.addToSecond(active, bucket)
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
	p.markCachesFilled()
}

func (p pairPass[T]) bucketingLoop(active *activeChunk[T]) par.Loop {
	return par.Loop{Tasks: active.bucketed.segmentCount(active.plan, p.plan.Threads()), Body: func(_, segment int) {
		active.bucketed.sortSegment(p.c.tree, active.plan, segment)
	}}
}

// solving completes the sums of a wave's slices, and updates their rows.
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
			p.updateRows(worker, p.rowUpdate, p.mode, p.first, lo, hi)
		}
	}}
}
