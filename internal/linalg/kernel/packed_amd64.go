package kernel

// The routines take eight numbers at a time, which fill a whole number of bytes. They are four times as fast as those of the bitpack
// library, and a pass for a long mode scans its column many times.
const atOnce = 8

// unpacking has the vectors with which the routines unpack numbers of one width. The generator relies on their order. The routines
// load the lower four numbers from the first byte on, and the upper four from the byte Bits/2 on.
type unpacking struct {
	// bytes has, for each number, the positions of its four bytes in its half of the load. shifts has the bits that lie before it there.
	bytes        [4 * atOnce]byte
	shifts, mask [atOnce]uint32
}

var unpackings = func() (table [33]unpacking) {
	for width := range table {
		for i := range atOnce {
			bit := i*width - i/4*(width/2*8)
			for k := range 4 {
				table[width].bytes[4*i+k] = byte(bit/8 + k)
			}
			table[width].shifts[i], table[width].mask[i] = uint32(bit%8), uint32(1<<width-1)
		}
	}
	return table
}()

// setBits[m] lists the positions of the bits that are set in m.
var setBits = func() (table [1 << atOnce][atOnce]byte) {
	for m := range table {
		listed := table[m][:0]
		for bit := range byte(atOnce) {
			if m>>bit&1 == 1 {
				listed = append(listed, bit)
			}
		}
	}
	return table
}()

func vectorUnpack(dst []uint32, p Packed) {
	eights := len(dst) / atOnce
	if eights > 0 {
		_ = p.Data[eights*int(p.Bits)+PackedSlack-1]
		unpackEights(&dst[0], &p.Data[0], eights, int(p.Bits), &unpackings[p.Bits].bytes[0])
	}
	for i := eights * atOnce; i < len(dst); i++ {
		dst[i] = p.At(i)
	}
}

func vectorSelect(dst []uint32, p Packed, first, span uint32) (count int) {
	eights := len(dst) / atOnce
	if eights > 0 {
		_ = p.Data[eights*int(p.Bits)+PackedSlack-1]
		count = selectEights(&dst[0], &p.Data[0], eights, int(p.Bits), &unpackings[p.Bits].bytes[0], &setBits[0][0], int(first), int(span-1))
	}
	for i := eights * atOnce; i < len(dst); i++ {
		if p.At(i)-first < span {
			dst[count] = uint32(i)
			count++
		}
	}
	return count
}
