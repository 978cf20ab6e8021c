package csf

import (
	"sort"

	"tensorcp/internal/par"
)

// relayStages is how many waves are under way at once.
const relayStages = 3

// runInRelay is for many threads, which would spend much of each short step waiting for its last task. One loop
// sums a wave, solves for the rows of the wave before, and spreads the sums of the one before that.
func (p pairPass[T]) runInRelay() {
	p.makeRoom(min(relayStages, len(p.waves)))
	at := func(i int) *keptWave[T] {
		if i < 0 || i >= len(p.waves) {
			return nil
		}
		return &p.underWay[i%relayStages]
	}
	for i := range len(p.waves) + relayStages - 1 {
		// The longest tasks come first.
		var loops []par.Loop
		if w := at(i - 2); w != nil {
			loops = append(loops, par.Loop{Tasks: w.plan.owners.count(), Body: func(_, owner int) { p.spreadOwned(w, owner) }})
		}
		if w := at(i); w != nil {
			p.begin(w, p.waves[i])
			loops = append(loops, par.Loop{Tasks: len(w.tasks), Body: func(worker, task int) { p.c.walk(p.walkers, worker, &w.wave, task) }})
		}
		if w := at(i - 1); w != nil {
			loops = append(loops, p.dealing(w), p.solving(w))
		}
		p.plan.Together(loops...)
	}
	p.noteListed()
}

func (p pairPass[T]) dealing(w *keptWave[T]) par.Loop {
	return par.Loop{Tasks: w.dealt.handsFor(w.plan, p.plan.Threads()), Body: func(_, hand int) { w.dealt.deal(p.c.tree, w.plan, hand) }}
}

// solving completes the sums of a wave's slices, and updates their rows.
func (p pairPass[T]) solving(w *keptWave[T]) par.Loop {
	first, end := w.plan.slices()
	size := rowsPerUpdate(end-first, p.plan.Threads())
	firstTaskFrom := func(slice int) int {
		return sort.Search(len(w.tasks), func(i int) bool { return w.tasks[i].lo[0] >= slice })
	}
	return par.Loop{Tasks: par.CeilDiv(end-first, size), Body: func(worker, i int) {
		lo, hi := first+i*size, min(end, first+(i+1)*size)
		p.c.joinPieces(&w.wave, firstTaskFrom(lo), firstTaskFrom(hi))
		if p.u != nil {
			p.updateRows(worker, p.u, p.mode, p.first, lo, hi)
		}
	}}
}
