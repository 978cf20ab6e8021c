package csf

// Each of many threads has the rows of ownersPerThread, whose costs differ with how often they are in cache.
const ownersPerThread = 3

// nodesPerWave returns how many of some nodes of level 1, each with a sum of so many bytes, are summed before they are used for
// the second mode of a pair. Few threads keep the sums in cache. Many wait at the end of each loop, and so take what memory allows.
func nodesPerWave(nodes, sumBytes, threads int) int {
	const fewNodes, leastNodes, mostBytes = 4096, 512, 2 << 20 // for each thread
	const leastWaves = 16
	if threads <= fewOwners {
		return fewNodes * threads
	}
	return min(max(nodes/leastWaves, leastNodes*threads), threads*mostBytes/sumBytes+1)
}

// PairedPassBytes is about the memory of the waves of a pass that two modes share, with sums of so many bytes.
func (x *Tensor) PairedPassBytes(sumBytes, threads int) int {
	if len(x.Trees) <= 2 {
		return 0
	}
	nodes := len(x.Trees[0].IDs[1])
	kept := nodesPerWave(nodes, sumBytes, threads)
	if threads > fewOwners {
		kept *= relayStages
	}
	return min(kept, nodes)*sumBytes + min(termRoom(threads), nodes*(len(x.Trees)/2))*termBytes
}

// pairing is the plan of a pass that two modes share.
type pairing struct {
	waves []pairWave
	// waveNodes is how many a wave is meant to keep, and mostNodes the most that one does.
	waveNodes, mostNodes int
}

// pairWave is tasks whose sums of level 1 are kept together.
type pairWave struct {
	tasks []task
	// starts has the place of each task's first sum among them, and then their number.
	starts []int
	// owners have the rows of the second mode. Each wave has its own, since neighbouring slices often have much the same rows.
	owners *owners
	// terms is nil if there is no room to remember them.
	terms *rememberedTerms
}

func (w pairWave) nodes() int { return w.starts[len(w.tasks)] }

func (w pairWave) slices() (first, end int) { return w.tasks[0].lo[0], w.tasks[len(w.tasks)-1].hi[0] }

// pairingOf returns the plan for sums of so many bytes.
func (s *MTTKRPPlan) pairingOf(mode, sumBytes int) *pairing {
	nodes := 0
	if tasks := s.tasksOf(mode); len(tasks) > 0 {
		nodes = tasks[len(tasks)-1].hi[1] - tasks[0].lo[1]
	}
	if waveNodes := nodesPerWave(nodes, sumBytes, s.Threads()); s.pairings[mode] == nil || s.pairings[mode].waveNodes != waveNodes {
		s.pairings[mode] = nil // so that its terms can be collected
		s.pairings[mode] = s.planPairing(mode, waveNodes)
	}
	return s.pairings[mode]
}

// pairs is the number of shared passes in a sweep, or 1 if there is none.
func (s *MTTKRPPlan) pairs() (count int) {
	for _, paired := range s.paired {
		if paired {
			count++
		}
	}
	return max(1, count)
}

func (s *MTTKRPPlan) planPairing(mode, waveNodes int) *pairing {
	tasks := s.tasksOf(mode)
	plan := &pairing{waveNodes: waveNodes}
	parts := s.Threads()
	if parts > fewOwners {
		parts *= ownersPerThread
	}
	nodesOf := func(t task) int { return t.hi[1] - t.lo[1] }
	for len(tasks) > 0 {
		wave := pairWave{tasks: tasks[:nextWave(tasks, waveNodes, nodesOf)]}
		tasks = tasks[len(wave.tasks):]
		wave.starts = make([]int, len(wave.tasks)+1)
		for i, t := range wave.tasks {
			wave.starts[i+1] = wave.starts[i] + nodesOf(t)
		}
		plan.waves = append(plan.waves, wave)
		plan.mostNodes = max(plan.mostNodes, wave.nodes())
	}
	s.For(len(plan.waves), func(_, i int) {
		wave := &plan.waves[i]
		wave.owners = newOwners(s.x.Trees[mode].probeNodes(wave.tasks, parts), parts, s.x.shape.Rows[mode+1])
	})
	plan.makeRoomForTerms(s.Pool, termRoom(s.Threads())/s.pairs())
	return plan
}

// probeNodes returns the rows of enough of some tasks' nodes of level 1 to cut them into parts.
func (t *Tree) probeNodes(tasks []task, parts int) (probes []uint32) {
	const probesPerPart = 128
	ids := t.IDs[1][tasks[0].lo[1]:tasks[len(tasks)-1].hi[1]]
	for i := 0; i < len(ids) && parts > 1; i += len(ids)/(probesPerPart*parts) + 1 {
		probes = append(probes, ids[i])
	}
	return probes
}
