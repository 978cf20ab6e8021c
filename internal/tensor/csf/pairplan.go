package csf

// Each of many threads has the rows of bucketsPerThread, whose costs differ with how often they are in cache.
const bucketsPerThread = 3

// nodesPerChunk returns how many of some nodes of level 1, each with a sum of so many bytes, are summed before they are used for
// the second mode of a pair. Few threads keep the sums in cache. Many wait at the end of each loop, and so take what memory allows.
func nodesPerChunk(nodes, sumBytes, threads int) int {
	const fewNodes, minNodes, maxBytes = 4096, 512, 2 << 20 // for each thread
	const minChunks = 16
	if threads <= fewThreads {
		return fewNodes * threads
	}
	return min(max(nodes/minChunks, minNodes*threads), threads*maxBytes/sumBytes+1)
}

// PairedPassBytes is about the memory of the waves of a pass that two modes share, with sums of so many bytes.
func (x *Tensor) PairedPassBytes(sumBytes, threads int) int {
	if len(x.Trees) <= 2 {
		return 0
	}
	nodes := len(x.Trees[0].IDs[1])
	sums := nodesPerChunk(nodes, sumBytes, threads)
	if threads > fewThreads {
		sums *= pipelineStages
	}
	return min(sums, nodes)*sumBytes + min(maxCachedTerms(threads), nodes*(len(x.Trees)/2))*termBytes
}

// pairing is the plan of a pass that two modes share.
type pairPlan struct {
	chunks []chunkPlan
	// chunkNodes is how many a wave is meant to keep, and maxNodes the most that one does.
	chunkNodes, maxNodes int
}

// chunkPlan is tasks whose sums of level 1 are kept together.
type chunkPlan struct {
	tasks []task
	// starts has the place of each task's first sum among them, and then their number.
	starts []int
	// owners have the rows of the second mode. Each wave has its own, since neighbouring slices often have much the same rows.
	partition *rowPartition
	// terms is nil if there is no room to remember them.
	cache *termCache
}

func (w chunkPlan) nodes() int { return w.starts[len(w.tasks)] }

func (w chunkPlan) slices() (first, end int) { return w.tasks[0].lo[0], w.tasks[len(w.tasks)-1].hi[0] }

// pairPlanOf returns the plan for sums of so many bytes.
func (mp *MTTKRPPlan) pairPlanOf(mode, sumBytes int) *pairPlan {
	nodes := 0
	if tasks := mp.tasksOf(mode); len(tasks) > 0 {
		nodes = tasks[len(tasks)-1].hi[1] - tasks[0].lo[1]
	}
	if chunkNodes := nodesPerChunk(nodes, sumBytes, mp.Threads()); mp.pairPlans[mode] == nil || mp.pairPlans[mode].chunkNodes != chunkNodes {
		mp.pairPlans[mode] = nil // so that its terms can be collected
		mp.pairPlans[mode] = mp.planPair(mode, chunkNodes)
	}
	return mp.pairPlans[mode]
}

// pairs is the number of shared passes in a sweep, or 1 if there is none.
func (mp *MTTKRPPlan) pairs() (count int) {
	for _, paired := range mp.paired {
		if paired {
			count++
		}
	}
	return max(1, count)
}

func (mp *MTTKRPPlan) planPair(mode, chunkNodes int) *pairPlan {
	tasks := mp.tasksOf(mode)
	plan := &pairPlan{chunkNodes: chunkNodes}
	buckets := mp.Threads()
	if buckets > fewThreads {
		buckets *= bucketsPerThread
	}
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
	mp.For(len(plan.chunks), func(_, i int) {
		chunk := &plan.chunks[i]
		chunk.partition = newRowPartition(mp.x.Trees[mode].sampleLevel1Rows(chunk.tasks, buckets), buckets, mp.x.shape.Rows[mode+1])
	})
	plan.allocateTermCaches(mp.Pool, maxCachedTerms(mp.Threads())/mp.pairs())
	return plan
}

// sampleLevel1Rows returns the rows of enough of some tasks' nodes of level 1 to cut them into parts.
func (t *Tree) sampleLevel1Rows(tasks []task, buckets int) (samples []uint32) {
	const samplesPerBucket = 128
	ids := t.IDs[1][tasks[0].lo[1]:tasks[len(tasks)-1].hi[1]]
	for i := 0; i < len(ids) && buckets > 1; i += len(ids)/(samplesPerBucket*buckets) + 1 {
		samples = append(samples, ids[i])
	}
	return samples
}
