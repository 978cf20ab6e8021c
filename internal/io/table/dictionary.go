package table

import (
	"bytes"
	"encoding/binary"
	"hash/maphash"
	"math/bits"
	"math/rand/v2"
	"runtime"
	"slices"
	"sync"
	"sync/atomic"
	"unicode/utf8"

	"tensorcp/internal/io/lex"
	"tensorcp/internal/mem"
)

const (
	// headBytes is how much of a spelling its slot holds. Most labels are no longer, and so cost one miss of the cache.
	headBytes = 16
	// cellsAtOnce is how many cells are hashed before any is looked for, so that those misses overlap.
	cellsAtOnce = 128
	firstSlots  = 1 << 10
)

// dictionary numbers labels as they come, from any thread. The numbers depend on chance, so they must not reach a result.
// Looking a label up takes no lock. BenchmarkDictionary sets it beside a Go map.
type dictionary struct {
	seed maphash.Seed
	salt [2]uint64
	// slots is a hash table of cells as they are spelled, and text holds each spelling whole. Both are only
	// added to, and replaced when full. A thread that still looks in the old slots finds less, and asks again.
	slots atomic.Pointer[[]slot]
	text  atomic.Pointer[[]byte]

	// adding guards the rest, and all writing.
	adding              sync.Mutex
	slotsUsed, textUsed int
	// tidied has the place in text of the label of each number.
	tidied []extent
}

type extent struct{ from, to int }

type slot struct {
	head   [2]uint64
	from   int
	length int32
	// number is 1 more than the label's, and 0 in a free slot. It is written last.
	number atomic.Uint32
}

// key is what is known of a cell before it is looked for.
type key struct {
	head [2]uint64
	hash uint64
}

func newDictionary() *dictionary {
	d := &dictionary{seed: maphash.MakeSeed(), salt: [2]uint64{rand.Uint64(), rand.Uint64()}}
	d.slots.Store(new(make([]slot, firstSlots)))
	d.text.Store(new([]byte{}))
	return d
}

// headMasks keeps so many bytes of a head.
var headMasks = func() (masks [headBytes + 1][2]uint64) {
	for n := range masks {
		masks[n] = [2]uint64{1<<(8*n) - 1, 1<<(8*max(0, n-8)) - 1}
	}
	return masks
}()

// takeHead takes the first bytes of a text that has at least headBytes.
func (k *key) takeHead(text []byte, length uint) {
	mask, head := &headMasks[length], (*[headBytes]byte)(text)
	k.head[0] = binary.LittleEndian.Uint64(head[:]) & mask[0]
	k.head[1] = binary.LittleEndian.Uint64(head[8:]) & mask[1]
}

func (d *dictionary) keyOf(cell []byte) *key {
	b := lookup{text: slices.Concat(cell, make([]byte, headBytes)), spans: []span{{0, int32(len(cell))}}}
	d.makeKeys(&b)
	return new(b.keys[0])
}

func (d *dictionary) hashHead(first, second uint64) uint64 {
	high, low := bits.Mul64(first^d.salt[0], second^d.salt[1])
	return (high ^ low) * 0x9e3779b97f4a7c15 >> 24
}

// find returns the slot of a cell and its number. If that is 0, the slot is the free one where the cell would go.
func (d *dictionary) find(slots []slot, k *key, cell []byte) (*slot, uint32) {
	for at := k.hash; ; at++ {
		s := &slots[at&uint64(len(slots)-1)]
		number := s.number.Load()
		if number == 0 || s.head == k.head && int(s.length) == len(cell) && (len(cell) <= headBytes || bytes.Equal(d.spelling(s), cell)) {
			return s, number
		}
	}
}

func (d *dictionary) spelling(s *slot) []byte { return (*d.text.Load())[s.from : s.from+int(s.length)] }

// number writes that of each cell, up to one that is not UTF-8, and returns how many it has written.
func (d *dictionary) number(dst []uint32, cells *column) int {
	var b lookup
	for first := 0; first < len(dst); first += cellsAtOnce {
		part := dst[first:min(len(dst), first+cellsAtOnce)]
		b.text = cells.text
		b.spans = cells.spans[first:][:len(part)]
		d.makeKeys(&b)
		if d.lookUp(part, &b) {
			continue
		}
		if added := d.addUnknown(part, &b); added < len(part) {
			return first + added
		}
	}
	return len(dst)
}

// lookup is some cells that are looked for together.
type lookup struct {
	text  []byte
	spans []span
	keys  [cellsAtOnce]key
	// repeats marks the long cells that are the same as the one before. Their keys are not made.
	repeats [cellsAtOnce]bool
}

func (b *lookup) cell(i int) []byte { return b.text[b.spans[i].from:b.spans[i].to] }

func (d *dictionary) makeKeys(b *lookup) {
	clear(b.repeats[:])
	for i, at := range b.spans {
		switch k, length := &b.keys[i], uint(at.to-at.from); {
		case length <= headBytes:
			k.takeHead(b.text[at.from:], length)
			k.hash = d.hashHead(k.head[0], k.head[1])
		case i > 0 && bytes.Equal(b.cell(i), b.cell(i-1)):
			b.repeats[i] = true
		default:
			k.takeHead(b.text[at.from:], headBytes)
			k.hash = maphash.Bytes(d.seed, b.cell(i))
		}
	}
}

// unknown is the number of a cell that has none yet.
const unknown = 1<<32 - 1

// lookUp writes the number of each cell, and reports whether all have one.
func (d *dictionary) lookUp(dst []uint32, b *lookup) (all bool) {
	slots := *d.slots.Load()
	for i := range dst {
		dst[i] = slots[b.keys[i].hash&uint64(len(slots)-1)].number.Load()
	}
	all = true
	for i, at := range b.spans {
		k, length := &b.keys[i], at.to-at.from
		s, number := &slots[k.hash&uint64(len(slots)-1)], dst[i]
		switch {
		case b.repeats[i]:
			number = dst[i-1] + 1
		case number == 0:
			all = false
		case length > headBytes || s.head[0] != k.head[0] || s.head[1] != k.head[1] || s.length != length:
			_, number = d.find(slots, k, b.cell(i))
			all = all && number != 0
		}
		dst[i] = number - 1
	}
	return all
}

// addUnknown is number for the cells that lookUp has left.
func (d *dictionary) addUnknown(dst []uint32, b *lookup) int {
	d.adding.Lock()
	defer d.adding.Unlock()
	for i := range b.spans {
		switch {
		case dst[i] != unknown:
		case i > 0 && bytes.Equal(b.cell(i), b.cell(i-1)):
			dst[i] = dst[i-1]
		case !utf8.Valid(b.cell(i)):
			return i
		default:
			dst[i] = d.add(&b.keys[i], b.cell(i))
		}
	}
	return len(dst)
}

// add returns the number of a cell, which is that of its tidy form. It makes one if there is none.
func (d *dictionary) add(k *key, cell []byte) uint32 {
	if _, number := d.find(*d.slots.Load(), k, cell); number != 0 {
		return number - 1
	}
	number := uint32(len(d.tidied))
	if isPlainlyTidy(cell) || lex.Tidy(string(cell)) == string(cell) {
		if len(d.tidied) == cap(d.tidied) {
			d.tidied = slices.Grow(d.tidied, len(d.tidied)) // append would copy it five times over
		}
		d.tidied = append(d.tidied, extent{d.textUsed, d.textUsed + len(cell)})
	} else {
		label := []byte(lex.Tidy(string(cell)))
		number = d.add(d.keyOf(label), label)
	}

	s, _ := d.find(d.roomySlots(), k, cell)
	s.head = k.head
	s.from = d.keep(cell)
	s.length = int32(len(cell))
	s.number.Store(number + 1)
	d.slotsUsed++
	return number
}

func isPlainlyTidy(cell []byte) bool {
	return len(cell) > 0 && cell[0] != ' ' && cell[len(cell)-1] != ' ' && lex.IsPlainASCII(cell)
}

// keep adds a spelling to the text, and returns its place.
func (d *dictionary) keep(cell []byte) (from int) {
	from = d.textUsed
	d.textUsed += len(cell)
	if old := *d.text.Load(); d.textUsed > len(old) {
		larger := mem.Make[byte](2 * d.textUsed)
		copy(larger, old)
		d.text.Store(&larger)
	}
	copy((*d.text.Load())[from:], cell)
	return from
}

// roomySlots returns the slots, of which at least half are free.
func (d *dictionary) roomySlots() []slot {
	old := *d.slots.Load()
	if 2*d.slotsUsed < len(old) {
		return old
	}
	slots := mem.MakeRecords[slot](2 * len(old))
	for i := range old {
		if s := &old[i]; s.number.Load() != 0 {
			d.move(s, slots)
		}
	}
	d.slots.Store(&slots)
	return slots
}

func (d *dictionary) move(s *slot, slots []slot) {
	k := key{s.head, d.hashHead(s.head[0], s.head[1])}
	if s.length > headBytes {
		k.hash = maphash.Bytes(d.seed, d.spelling(s))
	}
	free, _ := d.find(slots, &k, d.spelling(s))
	free.head = s.head
	free.from = s.from
	free.length = s.length
	free.number.Store(s.number.Load())
}

// close ends all numbering, so that the sorting of the labels can reuse the memory of the slots.
func (d *dictionary) close() {
	const worthCollecting = 1 << 18
	if len(*d.slots.Swap(nil)) >= worthCollecting {
		runtime.GC()
	}
}

// labels returns the label of each number.
func (d *dictionary) labels() []string {
	text := string((*d.text.Load())[:d.textUsed])
	labels := make([]string, len(d.tidied))
	for number, at := range d.tidied {
		labels[number] = text[at.from:at.to]
	}
	return labels
}
