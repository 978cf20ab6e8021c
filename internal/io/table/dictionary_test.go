package table

import (
	"cmp"
	"fmt"
	"math"
	"math/rand/v2"
	"reflect"
	"slices"
	"strings"
	"testing"

	"tensorcp/internal/io/lex"
	"tensorcp/internal/io/stream"
	"tensorcp/internal/linalg"
	"tensorcp/internal/par"
)

func columnOf(cells []string) *column {
	var c column
	for _, cell := range cells {
		c.spans = append(c.spans, span{int32(len(c.text)), int32(len(c.text) + len(cell))})
		c.text = append(c.text, cell...)
	}
	c.text = append(c.text, strings.Repeat("x", stream.ChunkSlack)...)
	return &c
}

// joined concatenates a random number of randomly chosen pieces, up to the limit most.
func joined(r *rand.Rand, most int, pieces ...string) (text string) {
	for range r.IntN(most + 1) {
		text += pieces[r.IntN(len(pieces))]
	}
	return text
}

func TestEachCellGetsTheNumberOfItsTidyForm(t *testing.T) {
	r := rand.New(rand.NewPCG(1, 1))
	parts := make([][]string, 40)
	for i := range parts {
		for range 1000 {
			cell := joined(r, 7, "a", "b", " ", "\x00", "é", "e\u0301", "\n", "\u200b", "seven..", "sixteen bytes...")
			parts[i] = append(parts[i], slices.Repeat([]string{cell}, 1+r.IntN(2))...)
		}
	}
	d, numbers := newDictionary(), make([][]uint32, len(parts))
	par.NewPool(4).For(len(parts), func(_, i int) {
		numbers[i] = make([]uint32, len(parts[i]))
		d.assignIDs(numbers[i], columnOf(parts[i]))
	})
	labels, distinct := d.labels(), map[string]bool{}
	for i, part := range parts {
		for j, cell := range part {
			distinct[lex.Normalise(cell)] = true
			if labels[numbers[i][j]] != lex.Normalise(cell) {
				t.Fatalf("%q is taken for %q", cell, labels[numbers[i][j]])
			}
		}
	}
	if len(labels) != len(distinct) {
		t.Errorf("%d labels, want %d", len(labels), len(distinct))
	}
}

// compareNaturally orders numbers within words by their value.
func compareNaturally(a, b string) int {
	if a == "" || b == "" {
		return len(a) - len(b)
	}
	digitsA, digitsB := leadingDigits(a), leadingDigits(b)
	if digitsA == 0 || digitsB == 0 {
		return cmp.Or(cmp.Compare(a[0], b[0]), compareNaturally(a[1:], b[1:]))
	}
	x, y := strings.TrimLeft(a[:digitsA], "0"), strings.TrimLeft(b[:digitsB], "0")
	return cmp.Or(len(x)-len(y), strings.Compare(x, y), compareNaturally(a[digitsA:], b[digitsB:]))
}

func TestSortingByKeysIsSortingByComparison(t *testing.T) {
	r := rand.New(rand.NewPCG(2, 2))
	var labels []string
	for range 12000 {
		labels = append(labels, joined(r, 6, "0", "00", "1", "9", "a", "/", "é", "a long common part", strings.Repeat("7", 126)))
		labels = append(labels, strings.Repeat("0", r.IntN(100))+"5")
	}
	slices.Sort(labels)
	labels = slices.Compact(labels)
	scattered := make([]float64, len(labels))
	for i := range scattered {
		scattered[i] = []float64{-2, math.Copysign(0, -1), 0, 1e-300, math.Inf(1), r.NormFloat64()}[r.IntN(6)]
	}
	for _, places := range [][]float64{nil, scattered} {
		want := linalg.Sequence(len(labels))
		slices.SortFunc(want, func(a, b int) int {
			if places != nil && places[a] != places[b] {
				return cmp.Compare(places[a], places[b])
			}
			return cmp.Or(compareNaturally(labels[a], labels[b]), strings.Compare(labels[a], labels[b]))
		})
		if !slices.Equal(sortedBy(par.NewPool(3), labels, places), want) {
			t.Errorf("the order differs, with %d places", len(places))
		}
	}
}

func TestOrdinaryRowsAreSplitAsAnyOther(t *testing.T) {
	r := rand.New(rand.NewPCG(3, 3))
	p := &plan{uses: []columnUse{{column: 2}, {column: 0}}, names: []string{"a", "b", "c"}, namesAreWords: true}
	quick := 0
	for trial := range 20000 {
		s := syntax{separator: []string{",", tab}[r.IntN(2)], quotes: []Quotes{"", QuotesYes, QuotesNo}[r.IntN(3)], width: 3, needed: 3}
		cell := func() string {
			odd := joined(r, 3, "x", `"`, s.separator, " ", "#", `\`, "\n", byteOrderMark)
			return []string{"a", "c", "xyz", "", `"a"`, `"c"`, `"x` + s.separator + `y"`, odd, `"` + odd + `"`, byteOrderMark + "a"}[r.IntN(10)]
		}
		text := ""
		for range 4 {
			text += cell() + s.separator + cell() + s.separator + cell() + "\n"
		}
		fast, slow := &textChunk{splitter: splitter{syntax: s}}, &textChunk{splitter: splitter{syntax: s}}
		fast.split([]byte(text), p, trial%2 == 0)
		slow.begin([]byte(text), trial%2 == 0)
		slow.reset(len(p.uses))
		for slow.takeGeneralRow(p) {
		}
		describe := func(c *textChunk) string {
			return fmt.Sprint(c.columns[0].spans, c.columns[1].spans, c.lineOffsets, c.cause, c.errorOffset, c.irregularRows, c.lines, c.rest)
		}
		if describe(fast) != describe(slow) {
			t.Fatalf("%q with %+v:\n got %s\nwant %s", text, s, describe(fast), describe(slow))
		}
		if !reflect.DeepEqual(fast.cells, slow.cells) {
			quick++
		}
	}
	if quick < 1000 {
		t.Errorf("the last row took the fast way only %d times", quick)
	}
}

func BenchmarkDictionary(b *testing.B) {
	for _, distinct := range []int{50_000, 2_000_000} {
		r, cells := rand.New(rand.NewPCG(4, 4)), make([]string, 4_000_000)
		for i := range cells {
			cells[i] = fmt.Sprint("user", r.IntN(distinct))
		}
		c, numbers := columnOf(cells), make([]uint32, len(cells))
		b.Run(fmt.Sprint("ours/", distinct), func(b *testing.B) {
			for b.Loop() {
				newDictionary().assignIDs(numbers, c)
			}
		})
		b.Run(fmt.Sprint("map/", distinct), func(b *testing.B) {
			for b.Loop() {
				known := map[string]uint32{}
				for row := range numbers {
					number, found := known[string(c.cell(row))]
					if !found {
						number = uint32(len(known))
						known[string(c.cell(row))] = number
					}
					numbers[row] = number
				}
			}
		})
	}
}
