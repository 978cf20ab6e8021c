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

// nearDuplicates returns the first pair of labels that differ only in case, in character width, in a final full stop, or in how a
// number is written. It returns nil if there is no such pair.
func nearDuplicates(p *par.Pool, labels []string) []string {
	// The labels are grouped by sorting hashes of their canonical forms, since a map of millions of labels would take longer to
	// build than the table took to read.
	seed, hashes := maphash.MakeSeed(), tensor.NewBatch(1, len(labels))
	var someDiffer atomic.Bool
	p.Ranges(len(labels), labelsAtOnce, func(_, lo, hi int) {
		for i := lo; i < hi; i++ {
			plain := canonical(labels[i])
			if plain != labels[i] && !someDiffer.Load() {
				someDiffer.Store(true)
			}
			hashes.Index[0][i] = uint32(maphash.String(seed, plain))
			hashes.Value[i] = float64(i)
		}
	})
	if !someDiffer.Load() {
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
			if canonical(labels[pair[0]]) == canonical(labels[pair[1]]) {
				first = pair
			}
		}
	}
	if first == nil {
		return nil
	}
	return []string{labels[first[0]], labels[first[1]]}
}

func canonical(label string) string {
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
