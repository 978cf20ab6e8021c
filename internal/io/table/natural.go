package table

import (
	"cmp"
	"encoding/binary"
	"math"
	"slices"
	"strings"

	"tensorcp/internal/linalg"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
)

const (
	// labelsAtOnce is how many labels a thread takes at a time.
	labelsAtOnce = 1 << 12
	// Under leastRadix labels, comparing their keys beats sorting them by digits.
	leastRadix = 64
	wordBytes  = 8
)

// appendNaturalKey appends bytes that sort as a label should: numbers within words by their value. None of them is 0.
func appendNaturalKey(key []byte, label string) []byte {
	for label != "" {
		digits := leadingDigits(label)
		if digits == 0 {
			key = append(key, label[0])
			label = label[1:]
			continue
		}
		number := strings.TrimLeft(label[:digits], "0")
		key = append(key, '0')
		length := len(number) + 1
		for ; length >= math.MaxUint8; length -= math.MaxUint8 - 1 {
			key = append(key, math.MaxUint8)
		}
		key = append(append(key, byte(length)), number...)
		label = label[digits:]
	}
	return key
}

func leadingDigits(text string) (n int) {
	for n < len(text) && text[n]-'0' <= 9 {
		n++
	}
	return n
}

// appendPlace appends a word that sorts as the number does.
func appendPlace(key []byte, place float64) []byte {
	bits := math.Float64bits(place + 0) // −0 becomes 0
	return binary.BigEndian.AppendUint64(key, bits^(uint64(int64(bits)>>63)|1<<63))
}

// sortKeys has the key of each label, in parts of labelsAtOnce.
type sortKeys struct {
	parts [][]byte
	// ends has the end of each key within its part.
	ends []int
}

func newSortKeys(p *par.Pool, labels []string, places []float64) *sortKeys {
	k := &sortKeys{parts: make([][]byte, par.CeilDiv(len(labels), labelsAtOnce)), ends: make([]int, len(labels))}
	scratch := par.NewLocal(p, func() *[]byte { return new([]byte) })
	p.Ranges(len(labels), labelsAtOnce, func(worker, lo, hi int) {
		part := (*scratch.Get(worker))[:0]
		for i := lo; i < hi; i++ {
			if places != nil {
				part = appendPlace(part, places[i])
			}
			part = appendNaturalKey(part, labels[i])
			k.ends[i] = len(part)
		}
		*scratch.Get(worker) = part
		k.parts[lo/labelsAtOnce] = slices.Clone(part)
	})
	return k
}

// from returns the key of a label after so many bytes.
func (k *sortKeys) from(number, depth int) []byte {
	if number%labelsAtOnce > 0 {
		depth += k.ends[number-1]
	}
	return k.parts[number/labelsAtOnce][min(depth, k.ends[number]):k.ends[number]]
}

// sortedBy returns the numbers of the labels in the order of their places, which may be nil, and else of their text.
// It sorts them by the first word of their keys, then those that tie by the next, and so on.
func sortedBy(p *par.Pool, labels []string, places []float64) []int {
	keys, order := newSortKeys(p, labels, places), linalg.Sequence(len(labels))
	sorters := par.NewLocal(p, func() *wordSorter { return &wordSorter{labels: labels, keys: keys, words: tensor.NewBatch(2, 0)} })
	for depth, groups := 0, [][]int{order}; len(groups) > 0; depth += wordBytes {
		ties := make([][][]int, len(groups))
		p.For(len(groups), func(worker, i int) { ties[i] = sorters.Get(worker).sort(groups[i], depth) })
		groups = slices.Concat(ties...)
	}
	return order
}

type wordSorter struct {
	tensor.Sorter
	labels []string
	keys   *sortKeys
	// words has the two halves of a word, and as the value the label's number.
	words *tensor.Batch
}

// sort orders a group whose keys agree up to depth. It returns the parts of it that a later word must order.
func (s *wordSorter) sort(group []int, depth int) (ties [][]int) {
	if len(group) < leastRadix || !s.takeWords(group, depth) {
		slices.SortFunc(group, func(a, b int) int {
			if order := slices.Compare(s.keys.from(a, depth), s.keys.from(b, depth)); order != 0 {
				return order
			}
			return cmp.Compare(s.labels[a], s.labels[b])
		})
		return nil
	}
	s.Sort(s.words)
	high, low, start := s.words.Index[0], s.words.Index[1], 0
	for i, number := range s.words.Value {
		group[i] = int(number)
		if i+1 < len(group) && high[i+1] == high[i] && low[i+1] == low[i] {
			continue
		}
		if i > start {
			ties = append(ties, group[start:i+1])
		}
		start = i + 1
	}
	return ties
}

// takeWords lists those at a depth, and reports whether any key reaches it.
func (s *wordSorter) takeWords(group []int, depth int) (found bool) {
	s.words.Resize(len(group))
	for i, number := range group {
		var word [wordBytes]byte
		found = copy(word[:], s.keys.from(number, depth)) > 0 || found
		s.words.Index[0][i] = binary.BigEndian.Uint32(word[:])
		s.words.Index[1][i] = binary.BigEndian.Uint32(word[wordBytes/2:])
		s.words.Value[i] = float64(number)
	}
	return found
}
