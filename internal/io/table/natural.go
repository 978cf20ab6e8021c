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
	// A group of fewer than minRadixSort labels is sorted faster by comparing keys than by a radix sort.
	minRadixSort = 64
	wordBytes    = 8
)

// appendNaturalKey appends a sort key for a label. Comparing such keys byte by byte gives the natural order, in which numbers within
// text sort by value: "item9" comes before "item10". No byte of the key is 0.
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

// appendSortValue appends eight bytes whose order, byte by byte, is the numeric order of value.
func appendSortValue(key []byte, value float64) []byte {
	bits := math.Float64bits(value + 0) // adding 0 turns −0 into 0
	return binary.BigEndian.AppendUint64(key, bits^(uint64(int64(bits)>>63)|1<<63))
}

// sortKeys holds the sort key of every label. Each of parts holds the keys of labelsAtOnce labels, one after another.
type sortKeys struct {
	parts [][]byte
	// ends has the end of each key within its part.
	ends []int
}

func newSortKeys(p *par.Pool, labels []string, values []float64) *sortKeys {
	k := &sortKeys{parts: make([][]byte, par.CeilDiv(len(labels), labelsAtOnce)), ends: make([]int, len(labels))}
	scratch := par.NewLocal(p, func() *[]byte { return new([]byte) })
	p.Ranges(len(labels), labelsAtOnce, func(worker, lo, hi int) {
		part := (*scratch.Get(worker))[:0]
		for i := lo; i < hi; i++ {
			if values != nil {
				part = appendSortValue(part, values[i])
			}
			part = appendNaturalKey(part, labels[i])
			k.ends[i] = len(part)
		}
		*scratch.Get(worker) = part
		k.parts[lo/labelsAtOnce] = slices.Clone(part)
	})
	return k
}

// from returns the key of the label with the given number, without its first depth bytes.
func (k *sortKeys) from(number, depth int) []byte {
	if number%labelsAtOnce > 0 {
		depth += k.ends[number-1]
	}
	return k.parts[number/labelsAtOnce][min(depth, k.ends[number]):k.ends[number]]
}

// sortedBy returns the permutation that sorts the labels by their values, which may be nil, and then in natural order. It is a
// most-significant-digit radix sort: it sorts by the first eight bytes of the keys, then sorts each group of ties by the next eight
// bytes, and so on.
func sortedBy(p *par.Pool, labels []string, values []float64) []int {
	keys, order := newSortKeys(p, labels, values), linalg.Sequence(len(labels))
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
	// words has an item for each label of a group. Its two indices are the halves of eight bytes of the key, and its value is the
	// label's number.
	words *tensor.Batch
}

// sort sorts a group of labels whose keys agree in their first depth bytes. It returns the runs of labels that still tie after the
// next eight bytes.
func (s *wordSorter) sort(group []int, depth int) (ties [][]int) {
	if len(group) < minRadixSort || !s.takeWords(group, depth) {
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

// takeWords fills s.words with the eight bytes at offset depth of each key in the group. It reports whether any key is longer than
// depth.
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
