package format

import (
	"encoding/binary"
	"math"
	"math/bits"
	"slices"
	"strconv"

	"tensorcp/internal/tensor"
)

// AppendNumber appends the shortest decimal that reads back as x.
func AppendNumber(dst []byte, x float64) []byte {
	if x == math.Trunc(x) && math.Abs(x) < 1e15 {
		return strconv.AppendInt(dst, int64(x), 10)
	}
	return strconv.AppendFloat(dst, x, 'g', -1, 64)
}

// AppendEntries appends entries as FROSTT lines. The indices count from 0 in entries, and from 1 in the text.
func AppendEntries(dst []byte, entries *tensor.Batch) []byte {
	var fields [blockFields]field
	width := len(entries.Index) + 1
	for lo, hi := 0, 0; lo < entries.Len(); lo = hi {
		hi = min(entries.Len(), lo+blockFields/width)
		if block := fields[:(hi-lo)*width]; toFields(block, entries, lo, hi) {
			dst = appendFields(dst, block)
			continue
		}
		for i := lo; i < hi; i++ {
			for _, column := range entries.Index {
				dst = append(strconv.AppendUint(dst, uint64(column[i])+1, 10), ' ')
			}
			dst = append(AppendNumber(dst, entries.Value[i]), '\n')
		}
	}
	return dst
}

// field is the text of a whole number from 1 to maxField, and the blank or newline after the number.
//
// Counts are written in two passes over a block of lines: one pass makes the fields, and the other joins them. Neither pass branches on
// the number of digits, which cannot be predicted, and no number has to wait for the length of the number before it.
type field struct {
	// digits has the first digit in its lowest byte.
	digits      uint64
	length, end uint8
}

const maxField, blockFields = 99_999_999, 512

// fourDigits[n] has the four decimal digits of n, one in each byte, with the thousands in the lowest byte.
var fourDigits = func() (table [10_000]uint32) {
	for n := range uint32(len(table)) {
		table[n] = n/1000 | n/100%10<<8 | n/10%10<<16 | n%10<<24
	}
	return table
}()

func newField(n uint32, end byte) field {
	digits := uint64(fourDigits[n/10_000]) | uint64(fourDigits[n%10_000])<<32
	zeroBits := bits.TrailingZeros64(digits) & 56
	return field{(digits | 0x3030303030303030) >> zeroBits, uint8(8 - zeroBits>>3), end}
}

// toFields fills fields with the lines of the entries [lo, hi). It reports false if one of their numbers does not suit a field.
func toFields(fields []field, entries *tensor.Batch, lo, hi int) bool {
	width := len(entries.Index) + 1
	for i, value := range entries.Value[lo:hi] {
		if !(value >= 1 && value <= maxField) || value != float64(uint32(value)) {
			return false
		}
		fields[i*width+width-1] = newField(uint32(value), '\n')
	}
	for mode, column := range entries.Index {
		for i, index := range column[lo:hi] {
			if index >= maxField {
				return false
			}
			fields[i*width+mode] = newField(index+1, ' ')
		}
	}
	return true
}

func appendFields(dst []byte, fields []field) []byte {
	at, room := len(dst), 9*len(fields)
	dst = slices.Grow(dst, room)[:at+room]
	// Four fields are loaded before any is stored, since a load may have to wait for the addresses of all earlier stores.
	for ; len(fields) >= 4; fields = fields[4:] {
		a, b, c, d := fields[0], fields[1], fields[2], fields[3]
		at = d.put(dst, c.put(dst, b.put(dst, a.put(dst, at))))
	}
	for _, f := range fields {
		at = f.put(dst, at)
	}
	return dst[:at]
}

// put writes the field at a position of dst, and returns the position after the field. It may overwrite 9 bytes.
func (f field) put(dst []byte, at int) int {
	binary.LittleEndian.PutUint64(dst[at:at+8], f.digits)
	at += int(f.length)
	dst[at] = f.end
	return at + 1
}
