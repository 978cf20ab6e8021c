package csf

import (
	"unsafe"

	"tensorcp/internal/linalg/kernel"
	"tensorcp/internal/mem"
	"tensorcp/internal/par"
)

const termBytes = int(unsafe.Sizeof(kernel.Term{}))

// termRoom is how many terms a sweep may remember. They are the same in every round, and dealing them is a tenth of one.
func termRoom(threads int) int {
	const bytesPerThread = 4 << 20
	if threads <= fewOwners {
		return 0
	}
	return threads * bytesPerThread / termBytes
}

// rememberedTerms are those of a whole wave, by owner. The first pass lists them.
type rememberedTerms struct {
	hand[kernel.Term]
	listed bool
}

func (r *rememberedTerms) areListed() bool { return r != nil && r.listed }

// makeRoomForTerms lets the waves remember up to so many in all.
func (p *pairing) makeRoomForTerms(pool *par.Pool, most int) {
	var chosen []*pairWave
	total := 0
	for i, wave := range p.waves {
		if !wave.owners.areFew() && total+wave.nodes() <= most {
			chosen = append(chosen, &p.waves[i])
			total += wave.nodes()
		}
	}
	room := mem.MakeRecordsToFill[kernel.Term](total)
	pool.Touch(mem.RecordBytes(room))
	for _, wave := range chosen {
		wave.terms = new(rememberedTerms)
		wave.terms.items = room[:wave.nodes()]
		wave.terms.starts = make([]int, wave.owners.count()+1)
		room = room[wave.nodes():]
	}
}

// noteListed is for the end of a pass.
func (p *pairing) noteListed() {
	for _, wave := range p.waves {
		if wave.terms != nil {
			wave.terms.listed = true
		}
	}
}
