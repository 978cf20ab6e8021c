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
	// prefixBytes is the number of a label's first bytes that its slot holds. Most labels are no longer, so looking one up costs a
	// single cache miss.
	prefixBytes = 16
	// cellsAtOnce is the number of cells that are hashed before any of them is looked up, so that their cache misses overlap.
	cellsAtOnce = 128
	firstSlots  = 1 << 10
)

// dictionary is a concurrent hash table that gives each distinct label an ID, in the order in which threads meet the labels. That
// order varies from run to run, so the IDs must not reach a result. Spellings that lex.Normalise maps to the same label get the same
// ID. A lookup takes no lock. BenchmarkDictionary compares the dictionary with a Go map.
type dictionary struct {
	seed maphash.Seed
	salt [2]uint64
	// slots is an open-addressing table with a slot for each spelling, and text holds the full spellings. Both only grow, and are
	// replaced by a larger copy when they fill up. A thread that still reads the old slots may miss a spelling, and then looks again
	// under the lock.
	slots atomic.Pointer[[]slot]
	text  atomic.Pointer[[]byte]

	// adding guards the fields below, and all writes to slots and text.
	adding              sync.Mutex
	slotsUsed, textUsed int
	// labelExtents has, for each ID, the position in text of the normalised label.
	labelExtents []extent
}

type extent struct{ from, to int }

type slot struct {
	prefix [2]uint64
	from   int
	length int32
	// idPlusOne is the label's ID plus 1, or 0 in a free slot. It is written after the other fields, which publishes them.
	idPlusOne atomic.Uint32
}

// key is the prefix and the hash of a cell, which are computed before the cell is looked up.
type key struct {
	prefix [2]uint64
	hash   uint64
}

func newDictionary() *dictionary {
	d := &dictionary{seed: maphash.MakeSeed(), salt: [2]uint64{rand.Uint64(), rand.Uint64()}}
	d.slots.Store(new(make([]slot, firstSlots)))
	d.text.Store(new([]byte{}))
	return d
}

// prefixMasks has, at index n, the bit mask that keeps the first n bytes of a prefix.
var prefixMasks = func() (masks [prefixBytes + 1][2]uint64) {
	for n := range masks {
		masks[n] = [2]uint64{1<<(8*n) - 1, 1<<(8*max(0, n-8)) - 1}
	}
	return masks
}()

// setPrefix sets the key's prefix to the first length bytes of text, padded with zeros. text must have at least prefixBytes bytes.
func (k *key) setPrefix(text []byte, length uint) {
	mask, head := &prefixMasks[length], (*[prefixBytes]byte)(text)
	k.prefix[0] = binary.LittleEndian.Uint64(head[:]) & mask[0]
	k.prefix[1] = binary.LittleEndian.Uint64(head[8:]) & mask[1]
}

func (d *dictionary) keyOf(cell []byte) *key {
	b := lookup{text: slices.Concat(cell, make([]byte, prefixBytes)), spans: []span{{0, int32(len(cell))}}}
	d.makeKeys(&b)
	return new(b.keys[0])
}

func (d *dictionary) hashPrefix(first, second uint64) uint64 {
	high, low := bits.Mul64(first^d.salt[0], second^d.salt[1])
	return (high ^ low) * 0x9e3779b97f4a7c15 >> 24
}

// find returns the slot of a cell, and the cell's ID plus 1. If the cell is not in the table, find returns the free slot where it
// would go, and 0.
func (d *dictionary) find(slots []slot, k *key, cell []byte) (*slot, uint32) {
	for at := k.hash; ; at++ {
		s := &slots[at&uint64(len(slots)-1)]
		number := s.idPlusOne.Load()
		if number == 0 || s.prefix == k.prefix && int(s.length) == len(cell) && (len(cell) <= prefixBytes || bytes.Equal(d.spelling(s), cell)) {
			return s, number
		}
	}
}

func (d *dictionary) spelling(s *slot) []byte { return (*d.text.Load())[s.from : s.from+int(s.length)] }

// assignIDs writes the ID of each cell to dst, and adds new labels to the dictionary. It stops at a cell that is not UTF-8, and
// returns the number of IDs that it has written.
func (d *dictionary) assignIDs(dst []uint32, cells *column) int {
	var b lookup
	for first := 0; first < len(dst); first += cellsAtOnce {
		part := dst[first:min(len(dst), first+cellsAtOnce)]
		b.text = cells.text
		b.spans = cells.spans[first:][:len(part)]
		d.makeKeys(&b)
		if d.lookUp(part, &b) {
			continue
		}
		if added := d.addNew(part, &b); added < len(part) {
			return first + added
		}
	}
	return len(dst)
}

// lookup is a batch of cells that are looked up together.
type lookup struct {
	text  []byte
	spans []span
	keys  [cellsAtOnce]key
	// repeats marks each cell that is longer than prefixBytes and equals the cell before it. No key is computed for such a cell.
	repeats [cellsAtOnce]bool
}

func (b *lookup) cell(i int) []byte { return b.text[b.spans[i].from:b.spans[i].to] }

func (d *dictionary) makeKeys(b *lookup) {
	clear(b.repeats[:])
	for i, at := range b.spans {
		switch k, length := &b.keys[i], uint(at.to-at.from); {
		case length <= prefixBytes:
			k.setPrefix(b.text[at.from:], length)
			k.hash = d.hashPrefix(k.prefix[0], k.prefix[1])
		case i > 0 && bytes.Equal(b.cell(i), b.cell(i-1)):
			b.repeats[i] = true
		default:
			k.setPrefix(b.text[at.from:], prefixBytes)
			k.hash = maphash.Bytes(d.seed, b.cell(i))
		}
	}
}

// noID stands for the ID of a cell that is not yet in the dictionary.
const noID = 1<<32 - 1

// lookUp writes the ID of each cell, or noID, to dst, and reports whether every cell was found.
func (d *dictionary) lookUp(dst []uint32, b *lookup) (all bool) {
	slots := *d.slots.Load()
	for i := range dst {
		dst[i] = slots[b.keys[i].hash&uint64(len(slots)-1)].idPlusOne.Load()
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
		case length > prefixBytes || s.prefix[0] != k.prefix[0] || s.prefix[1] != k.prefix[1] || s.length != length:
			_, number = d.find(slots, k, b.cell(i))
			all = all && number != 0
		}
		dst[i] = number - 1
	}
	return all
}

// addNew takes the lock, and assigns IDs to the cells that lookUp marked with noID. It stops at a cell that is not UTF-8, and
// returns the number of cells before it, or len(dst).
func (d *dictionary) addNew(dst []uint32, b *lookup) int {
	d.adding.Lock()
	defer d.adding.Unlock()
	for i := range b.spans {
		switch {
		case dst[i] != noID:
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

// add returns the ID of a cell, which is the ID of its normalised label. It adds the spelling and the label to the dictionary if
// they are new.
func (d *dictionary) add(k *key, cell []byte) uint32 {
	if _, number := d.find(*d.slots.Load(), k, cell); number != 0 {
		return number - 1
	}
	number := uint32(len(d.labelExtents))
	if isNormalisedASCII(cell) || lex.Normalise(string(cell)) == string(cell) {
		if len(d.labelExtents) == cap(d.labelExtents) {
			d.labelExtents = slices.Grow(d.labelExtents, len(d.labelExtents)) // doubling copies far less than append's slower growth
		}
		d.labelExtents = append(d.labelExtents, extent{d.textUsed, d.textUsed + len(cell)})
	} else {
		label := []byte(lex.Normalise(string(cell)))
		number = d.add(d.keyOf(label), label)
	}

	s, _ := d.find(d.growSlots(), k, cell)
	s.prefix = k.prefix
	s.from = d.keep(cell)
	s.length = int32(len(cell))
	s.idPlusOne.Store(number + 1)
	d.slotsUsed++
	return number
}

func isNormalisedASCII(cell []byte) bool {
	return len(cell) > 0 && cell[0] != ' ' && cell[len(cell)-1] != ' ' && lex.IsPlainASCII(cell)
}

// keep appends a spelling to d.text, and returns its offset there.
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

// growSlots doubles the table if it is half full, and returns the current slots.
func (d *dictionary) growSlots() []slot {
	old := *d.slots.Load()
	if 2*d.slotsUsed < len(old) {
		return old
	}
	slots := mem.MakeRecords[slot](2 * len(old))
	for i := range old {
		if s := &old[i]; s.idPlusOne.Load() != 0 {
			d.move(s, slots)
		}
	}
	d.slots.Store(&slots)
	return slots
}

func (d *dictionary) move(s *slot, slots []slot) {
	k := key{s.prefix, d.hashPrefix(s.prefix[0], s.prefix[1])}
	if s.length > prefixBytes {
		k.hash = maphash.Bytes(d.seed, d.spelling(s))
	}
	free, _ := d.find(slots, &k, d.spelling(s))
	free.prefix = s.prefix
	free.from = s.from
	free.length = s.length
	free.idPlusOne.Store(s.idPlusOne.Load())
}

// close frees the slots, so that sorting the labels can reuse their memory. No cell can be looked up afterwards.
func (d *dictionary) close() {
	const worthCollecting = 1 << 18
	if len(*d.slots.Swap(nil)) >= worthCollecting {
		runtime.GC()
	}
}

// labels returns the normalised label of each ID.
func (d *dictionary) labels() []string {
	text := string((*d.text.Load())[:d.textUsed])
	labels := make([]string, len(d.labelExtents))
	for number, at := range d.labelExtents {
		labels[number] = text[at.from:at.to]
	}
	return labels
}
