package csf

import (
	"unsafe"

	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
)

// nodesPerChunk returns how many nodes of level 1 a chunk of a paired pass is to have, given the number of such nodes
// in the pass and the bytes of one node's sum. A chunk is small, so that its sums stay in cache. The pipeline of many
// threads holds several chunks at once, so it takes smaller chunks still if the sums are wide or the nodes are few.
func nodesPerChunk(nodes, sumBytes, threads int) int {
	const usualNodes, minNodes, maxBytes = 4096, 512, 2 << 20 // each is for one thread
	const minChunks = 16
	if threads <= fewThreads {
		return usualNodes * threads
	}
	return min(usualNodes*threads, max(nodes/minChunks, minNodes*threads), threads*maxBytes/sumBytes+1)
}

// PairedPassBytes estimates the most working memory of the paired passes over a tensor of a shape: the saved sums of level 1, which
// take sumBytes each, and on many threads a term for each sum.
func PairedPassBytes(shape *tensor.Shape, sumBytes, threads int) int {
	if shape.Order() <= 2 {
		return 0
	}
	nodes := int(min(float64(shape.NNZ), tensor.Cells(shape.Rows[:2])))
	sums := nodesPerChunk(nodes, sumBytes, threads)
	if threads <= fewThreads {
		return min(sums, nodes) * sumBytes
	}
	return min(pipelineStages*sums, nodes) * (sumBytes + int(unsafe.Sizeof(kernel.Term{})))
}

// pairPlan is the plan of a paired pass: its tasks, cut into chunks.
type pairPlan struct {
	chunks []chunkPlan
	// chunkNodes is the number of nodes of level 1 that a chunk was meant to have, and maxNodes the most that any chunk
	// has.
	chunkNodes, maxNodes int
}

// chunkPlan is the plan of one chunk of a paired pass: consecutive tasks whose sums of level 1 are saved together.
type chunkPlan struct {
	tasks []task
	// starts[i] is the index of the first sum of task i among the chunk's sums. A last element is the number of sums.
	starts []int
	// partition cuts the rows of the second mode into buckets. Each chunk has its own partition, because neighbouring
	// slices often use much the same rows, so that a partition of the whole pass would be unbalanced within a chunk.
	partition *rowPartition
}

func (c chunkPlan) nodes() int { return c.starts[len(c.tasks)] }

// slices returns the range of the slices of the root mode that the chunk covers.
func (c chunkPlan) slices() (first, end int) { return c.tasks[0].lo[0], c.tasks[len(c.tasks)-1].hi[0] }

// pairPlanOf returns the plan of the paired pass over a mode's tree, for sums of sumBytes each. It plans anew if the
// size of a chunk has changed, as it may with the rank or the precision.
func (mp *MTTKRPPlan) pairPlanOf(mode, sumBytes int) *pairPlan {
	nodes := 0
	if tasks := mp.tasksOf(mode); len(tasks) > 0 {
		nodes = tasks[len(tasks)-1].hi[1] - tasks[0].lo[1]
	}
	if chunkNodes := nodesPerChunk(nodes, sumBytes, mp.Threads()); mp.pairPlans[mode] == nil || mp.pairPlans[mode].chunkNodes != chunkNodes {
		mp.pairPlans[mode] = mp.planPair(mode, chunkNodes)
	}
	return mp.pairPlans[mode]
}

func (mp *MTTKRPPlan) planPair(mode, chunkNodes int) *pairPlan {
	tasks := mp.tasksOf(mode)
	plan := &pairPlan{chunkNodes: chunkNodes}
	nodesOf := func(t task) int { return t.hi[1] - t.lo[1] }
	for len(tasks) > 0 {
		chunk := chunkPlan{tasks: tasks[:nextChunk(tasks, chunkNodes, nodesOf)]}
		tasks = tasks[len(chunk.tasks):]
		chunk.starts = make([]int, len(chunk.tasks)+1)
		for i, t := range chunk.tasks {
			chunk.starts[i+1] = chunk.starts[i] + nodesOf(t)
		}
		plan.chunks = append(plan.chunks, chunk)
		plan.maxNodes = max(plan.maxNodes, chunk.nodes())
	}
	sorters := par.NewLocal(mp.Pool, func() *tensor.RadixSorter { return new(tensor.RadixSorter) })
	mp.For(len(plan.chunks), func(worker, i int) {
		chunk := &plan.chunks[i]
		mp.x.Trees[mode].sampleLevel1Rows(sorters.Get(worker), chunk.tasks, mp.Threads())
		chunk.partition = newRowPartition(sorters.Get(worker), mp.Threads(), mp.x.shape.Rows[mode+1])
	})
	return plan
}

// sampleLevel1Rows gives sorter the rows of evenly spaced nodes of level 1 of some consecutive tasks. They are enough
// for newRowPartition to balance the given number of buckets.
func (t *Tree) sampleLevel1Rows(sorter *tensor.RadixSorter, tasks []task, buckets int) {
	ids := t.IDs[1][tasks[0].lo[1]:tasks[len(tasks)-1].hi[1]]
	step := len(ids)/(samplesPerBucket*buckets) + 1
	samples := sorter.Words(par.CeilDiv(len(ids), step))
	for i := range samples {
		samples[i] = uint64(ids[i*step])
	}
}
