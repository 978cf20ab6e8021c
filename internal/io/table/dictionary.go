package table

import (
	"hash/maphash"
	"strings"
	"sync"
	"sync/atomic"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"
)

const (
	// shelves is how many parts of a dictionary can be written side by side.
	shelves = 64
	// mostRemembered bounds the spellings that a thread keeps to itself. Those that come first tend to be the frequent ones.
	mostRemembered = 1 << 18
)

// dictionary numbers labels as they come, from any thread. The numbers depend on chance, so they must not reach a result.
type dictionary struct {
	seed    maphash.Seed
	size    atomic.Uint32
	shelves [shelves]shelf
}

type shelf struct {
	sync.Mutex
	numbers map[string]uint32
}

func newDictionary() *dictionary {
	d := &dictionary{seed: maphash.MakeSeed()}
	for i := range d.shelves {
		d.shelves[i].numbers = map[string]uint32{}
	}
	return d
}

func (d *dictionary) number(label string) uint32 {
	s := &d.shelves[maphash.String(d.seed, label)%shelves]
	s.Lock()
	defer s.Unlock()
	number, known := s.numbers[label]
	if !known {
		number = d.size.Add(1) - 1
		s.numbers[label] = number
	}
	return number
}

// labels returns the label of each number.
func (d *dictionary) labels() []string {
	labels := make([]string, d.size.Load())
	for i := range d.shelves {
		for label, number := range d.shelves[i].numbers {
			labels[number] = label
		}
	}
	return labels
}

// spellings is what one thread remembers of a dictionary, so that it need neither lock nor tidy.
type spellings map[string]uint32

// number returns that of a cell, unless the cell is not UTF-8.
func (s spellings) number(d *dictionary, cell []byte) (uint32, bool) {
	if number, known := s[string(cell)]; known {
		return number, true
	}
	if !utf8.Valid(cell) {
		return 0, false
	}
	spelling := string(cell)
	number := d.number(tidy(spelling))
	if len(s) < mostRemembered {
		s[spelling] = number
	}
	return number, true
}

var invisibles = strings.NewReplacer("\n", " ", "\r", " ", "\x00", "", "\x1a", "", byteOrderMark, "", "\u200b", "", "\u00a0", " ")

// tidy returns a cell without outer blanks, on one line, in one Unicode form.
func tidy(cell string) string {
	if !strings.ContainsFunc(cell, func(r rune) bool { return r < ' ' || r > '~' }) {
		return strings.TrimSpace(cell)
	}
	return norm.NFC.String(strings.TrimSpace(invisibles.Replace(cell)))
}
