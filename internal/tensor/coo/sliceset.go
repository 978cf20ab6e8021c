package coo

import (
	"math/bits"
	"slices"
	"sync"
	"sync/atomic"

	"tensorcp/internal/par"
)

// SliceSet collects the slices of a mode that hold an entry. Several threads may add to it at once.
type SliceSet struct {
	base uint32
	// present has a bit for each slice. It is nil if the slices far outnumber the entries, and listed then has the entries' slices.
	present []uint64
	listed  []uint32
	mu      sync.Mutex
}

// NewSliceSet returns an empty set for a mode of the given size, to which the given number of entries will be added. base is the
// index of the first slice.
func NewSliceSet(dim, entries int, base uint32) *SliceSet {
	s := &SliceSet{base: base}
	if worthBitmap(dim, entries) {
		s.present = make([]uint64, par.CeilDiv(dim, 64))
	}
	return s
}

// Add adds the slices that have the given indices.
func (s *SliceSet) Add(indices []uint32) {
	present, base := s.present, s.base
	if present == nil {
		s.mu.Lock()
		defer s.mu.Unlock()
		for _, index := range indices {
			s.listed = append(s.listed, index-base)
		}
		return
	}
	for _, index := range indices {
		word := &present[(index-base)/64]
		bit := uint64(1) << ((index - base) % 64)
		if atomic.LoadUint64(word)&bit == 0 {
			atomic.OrUint64(word, bit)
		}
	}
}

// covers reports whether the set is known to have all the indices from low to high, both included.
func (s *SliceSet) covers(low, high uint32) bool {
	low, high = low-s.base, high-s.base
	for word := low / 64; word <= high/64 && s.present != nil; word++ {
		wanted := ^uint64(0)
		if word == low/64 {
			wanted <<= low % 64
		}
		if word == high/64 {
			wanted &= ^uint64(0) >> (63 - high%64)
		}
		if atomic.LoadUint64(&s.present[word])&wanted != wanted {
			return false
		}
	}
	return s.present != nil
}

// Sorted lists the slices, counted from 0.
func (s *SliceSet) Sorted() []uint32 {
	if s.present == nil {
		slices.Sort(s.listed)
		return slices.Compact(s.listed)
	}
	count := 0
	for _, word := range s.present {
		count += bits.OnesCount64(word)
	}
	used := make([]uint32, 0, count)
	for i, word := range s.present {
		for ; word != 0; word &= word - 1 {
			used = append(used, uint32(64*i+bits.TrailingZeros64(word)))
		}
	}
	return used
}
