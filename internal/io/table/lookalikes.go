package table

import (
	"hash/maphash"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"

	"golang.org/x/text/unicode/norm"

	"tensorcp/internal/io/lex"
	"tensorcp/internal/par"
	"tensorcp/internal/tensor"
)

// lookalikes returns the first two labels that differ only in case, width, a final full stop or the writing of a number, or nil.
func lookalikes(p *par.Pool, labels []string) []string {
	// Labels are grouped by a hash of their plainest form, as a map of millions would take longer than reading them did.
	seed, hashes := maphash.MakeSeed(), tensor.NewBatch(1, len(labels))
	var someAreOdd atomic.Bool
	p.Ranges(len(labels), labelsAtOnce, func(_, lo, hi int) {
		for i := lo; i < hi; i++ {
			plain := plainest(labels[i])
			if plain != labels[i] && !someAreOdd.Load() {
				someAreOdd.Store(true)
			}
			hashes.Index[0][i] = uint32(maphash.String(seed, plain))
			hashes.Value[i] = float64(i)
		}
	})
	if !someAreOdd.Load() {
		return nil
	}
	new(tensor.Sorter).Sort(hashes)

	var first []int
	for i, hash := range hashes.Index[0] {
		for j := i + 1; j < len(labels) && hashes.Index[0][j] == hash; j++ {
			pair := []int{int(hashes.Value[i]), int(hashes.Value[j])}
			if first != nil && slices.Compare(pair, first) > 0 {
				break
			}
			if plainest(labels[pair[0]]) == plainest(labels[pair[1]]) {
				first = pair
			}
		}
	}
	if first == nil {
		return nil
	}
	return []string{labels[first[0]], labels[first[1]]}
}

func plainest(label string) string {
	const exactDigits = 15
	if label == "" || leadingDigits(label) == len(label) && label[0] != '0' {
		return label
	}
	if len(label) <= exactDigits && label[0] <= '9' {
		if x, isNumber := lex.ParseNumber(label); isNumber {
			return strconv.FormatFloat(x, 'f', -1, 64)
		}
	}
	if !lex.IsPlainASCII(label) {
		label = norm.NFKC.String(label)
	}
	return strings.ToLower(strings.TrimSuffix(label, "."))
}
