package tensor

import (
	"math/bits"
	"slices"

	"tensorcp/internal/mem"
	"tensorcp/internal/par"
)

// One pass of the radix sort handles at most maxDigitBits bits. A parallel task is worthwhile only if it has at least
// minWordsPerTask words to sort.
const maxDigitBits, minWordsPerTask = 11, 4096

// oneThread runs the loops of a sort that is itself a task of a parallel loop.
var oneThread = par.NewPool(1)

// RadixSorter sorts words with a stable least-significant-digit radix sort. It keeps its buffers between calls.
type RadixSorter struct {
	words, spare []uint64
	// counts has the counters of each task.
	counts []digitCounts
}

// Words returns room for n words, which the caller fills before it sorts them.
func (s *RadixSorter) Words(n int) []uint64 {
	s.words = mem.ResizeToFill(s.words, n)
	s.spare = mem.ResizeToFill(s.spare, n)
	return s.words
}

// Sort sorts the words on the calling thread, by the keyBits bits that lie above their lowest shift bits. It returns the sorted
// words, which are valid until the next call of Words.
func (s *RadixSorter) Sort(shift, keyBits int) []uint64 { return s.sortOn(oneThread, shift, keyBits) }

// sortOn is Sort on the threads of a pool.
func (s *RadixSorter) sortOn(p *par.Pool, shift, keyBits int) []uint64 {
	n := len(s.words)
	if n < 2 || keyBits == 0 {
		return s.words
	}
	size := max(minWordsPerTask, par.CeilDiv(n, p.Threads()))
	s.counts = slices.Grow(s.counts[:0], par.CeilDiv(n, size))[:par.CeilDiv(n, size)]
	// With few words, a digit is narrower, so that a pass does not spend most of its time on the counters.
	passes := par.CeilDiv(keyBits, min(maxDigitBits, bits.Len(uint(n))+1))
	for pass := range passes {
		lo, hi := pass*keyBits/passes, (pass+1)*keyBits/passes
		s.sortByDigit(p, size, shift+lo, 1<<(hi-lo)-1)
	}
	return s.words
}

// sortByDigit makes one stable pass, by the digit word>>shift&mask. Each task handles size words.
func (s *RadixSorter) sortByDigit(p *par.Pool, size, shift int, mask uint64) {
	words, sorted, counts := s.words, s.spare, s.counts
	p.Ranges(len(words), size, func(_, lo, hi int) { counts[lo/size].count(words[lo:hi], shift, mask) })
	next := uint32(0)
	for digit := range mask + 1 {
		for task := range counts {
			counts[task][digit], next = next, next+counts[task][digit]
		}
	}
	p.Ranges(len(words), size, func(_, lo, hi int) { counts[lo/size].scatter(sorted, words[lo:hi], shift, mask) })
	s.words, s.spare = sorted, words
}

// digitCounts has one counter for each value of a digit. A counter first holds the number of words with that digit, and then
// the position at which the next such word is written. The unused counters at the end keep the counters of one digit in
// different tasks from competing for one set of the cache.
type digitCounts [1<<maxDigitBits + 16]uint32

func (c *digitCounts) count(words []uint64, shift int, mask uint64) {
	clear(c[:mask+1])
	for _, word := range words {
		c[word>>(shift&63)&mask%(1<<maxDigitBits)]++
	}
}

func (c *digitCounts) scatter(sorted, words []uint64, shift int, mask uint64) {
	for _, word := range words {
		at := &c[word>>(shift&63)&mask%(1<<maxDigitBits)]
		sorted[*at] = word
		*at++
	}
}
