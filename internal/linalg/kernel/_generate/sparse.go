package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

const (
	gatherSignature  = "func(dst *float64, dstStride int, bounds *uint32, fibers int, packed *byte, width int, rowMask, codeField uint64, values *float64, valueStep int, leaf *byte, leafStride, ahead int)"
	indexedSignature = "func(dst, sums *float64, ids *uint32, n int, other *float64, stride int)"
	scatterSignature = "func(dst *float64, stride int, spans *int, n int, packed *byte, width int, rowMask, codeField uint64, values *float64, valueStep int, z *float64)"

	// idsAhead is how many rows ahead combine and spread prefetch.
	idsAhead = 6
)

// cursor walks a list of packed entries.
type cursor struct {
	packed, values, rowMask, codeField Register
}

// next returns the address of the entry's row of matrix, hands the address of its value to use, and steps on.
func (c cursor) next(matrix, stride Register, use func(value Mem)) Register {
	row, code := clone(Mem{Base: c.packed}), GP64()
	BEXTRQ(c.codeField, row, code)
	ANDQ(c.rowMask, row)
	IMULQ(stride, row)
	ADDQ(matrix, row)
	use(Mem{Base: c.values, Index: code, Scale: 8})
	ADDQ(slot("width"), c.packed)
	ADDQ(slot("valueStep"), c.values)
	return row
}

type gatherStyle struct{ narrow, prefetch bool }

func (s isa) gather(style gatherStyle) func(name string, lines int) {
	return func(name string, lines int) {
		begin(name, gatherSignature)
		dst, bounds, leaf, stride, ahead := param("dst"), param("bounds"), param("leaf"), param("leafStride"), param("ahead")
		entries := cursor{param("packed"), param("values"), param("rowMask"), param("codeField")}
		fibers := param("fibers")
		sums, leafLines := s.row(lines), lines
		if style.narrow {
			sums, leafLines = sums[:(len(sums)+1)/2], (lines+1)/2
		}
		repeat("fiber", fibers, func() {
			count := GP64()
			MOVL(Mem{Base: bounds, Disp: 4}, count.As32())
			SUBL(Mem{Base: bounds}, count.As32())
			zero(sums)
			repeat("entry", count, func() {
				if style.prefetch {
					later := clone(Mem{Base: entries.packed, Index: ahead, Scale: 1})
					ANDQ(entries.rowMask, later)
					IMULQ(stride, later)
					prefetchRow(Mem{Base: leaf, Index: later, Scale: 1}, leafLines)
				}
				s.addEntry(sums, entries, leaf, stride, lines, style.narrow)
			})
			if style.narrow {
				s.storeWidened(sums, dst, lines)
			} else {
				s.store(sums, dst)
			}
			ADDQ(slot("dstStride"), dst)
			ADDQ(Imm(4), bounds)
		})
		end()
	}
}

func (s isa) addEntry(sums []VecVirtual, entries cursor, leaf, stride Register, lines int, narrow bool) {
	value := s.vector()
	row := entries.next(leaf, stride, func(address Mem) {
		if !narrow {
			VBROADCASTSD(address, value)
			return
		}
		VMOVSD(address, value.AsX())
		VCVTSD2SS(value.AsX(), value.AsX(), value.AsX())
		VBROADCASTSS(value.AsX(), value)
	})
	for i, sum := range sums {
		switch {
		case !narrow:
			VFMADD231PD(s.at(row, i), value, sum)
		case (i+1)*s.bytes > lines*lineBytes/2: // a whole vector would pass the end of the row
			VFMADD231PS(s.at(row, i), value.AsY(), sum.AsY())
		default:
			VFMADD231PS(s.at(row, i), value, sum)
		}
	}
}

// storeWidened stores float32 sums as the given number of lines of float64.
func (s isa) storeWidened(sums []VecVirtual, dst Register, lines int) {
	for i := range lines * lineBytes / s.bytes {
		wide, source := s.vector(), sums[i/2]
		if i%2 == 1 {
			if s.bytes == 64 {
				VEXTRACTF32X8(Imm(1), source, wide.AsY())
			} else {
				VEXTRACTF128(Imm(1), source, wide.AsX())
			}
			source = wide
		}
		if s.bytes == 64 {
			VCVTPS2PD(source.AsY(), wide)
		} else {
			VCVTPS2PD(source.AsX(), wide)
		}
		VMOVUPD(wide, s.at(dst, i))
	}
}

// eachID emits a loop over ids and the rows of sums. body receives the row of matrix that the id names.
func eachID(matrix Register, lines int, body func(picked, sums Register)) {
	sums, ids, n, stride := param("sums"), param("ids"), param("n"), param("stride")
	repeat("row", n, func() {
		CMPQ(n, Imm(idsAhead))
		JLE(LabelRef("near_end"))
		prefetchRow(Mem{Base: pickRow(matrix, Mem{Base: ids, Disp: 4 * idsAhead}, stride)}, lines)
		Label("near_end")
		body(pickRow(matrix, Mem{Base: ids}, stride), sums)
		ADDQ(stride, sums)
		ADDQ(Imm(4), ids)
	})
}

func (s isa) combine(name string, lines int) {
	begin(name, indexedSignature)
	dst, total := param("dst"), s.row(lines)
	s.load(total, dst)
	eachID(param("other"), lines, func(picked, sums Register) {
		for i, v := range total {
			term := s.vector()
			VMOVUPD(s.at(sums, i), term)
			VFMADD231PD(s.at(picked, i), term, v)
		}
	})
	s.store(total, dst)
	end()
}

func (s isa) spread(name string, lines int) {
	begin(name, indexedSignature)
	row := s.row(lines)
	s.load(row, param("other"))
	eachID(param("dst"), lines, func(picked, sums Register) {
		for i, v := range row {
			s.addTo(s.at(picked, i), s.at(sums, i), v)
		}
	})
	end()
}

// addTo emits dst += a·b.
func (s isa) addTo(dst Mem, a Op, b VecVirtual) {
	sum := s.vector()
	VMOVUPD(dst, sum)
	VFMADD231PD(a, b, sum)
	VMOVUPD(sum, dst)
}

func (s isa) scatter(name string, lines int) {
	begin(name, scatterSignature)
	dst, stride, spans, n := param("dst"), param("stride"), param("spans"), param("n")
	rowMask, codeField := param("rowMask"), param("codeField")
	address := func(field int, step Op, base string) Register {
		r := clone(Mem{Base: spans, Disp: 8 * field})
		IMULQ(step, r)
		ADDQ(slot(base), r)
		return r
	}
	repeat("span", n, func() {
		z := s.row(lines)
		s.load(z, address(2, stride, "z"))
		entries := cursor{address(0, slot("width"), "packed"), address(0, slot("valueStep"), "values"), rowMask, codeField}
		repeat("entry", clone(Mem{Base: spans, Disp: 8}), func() {
			value := s.vector()
			row := entries.next(dst, stride, func(address Mem) { VBROADCASTSD(address, value) })
			for i, v := range z {
				s.addTo(s.at(row, i), value, v)
			}
		})
		ADDQ(Imm(24), spans)
	})
	end()
}
