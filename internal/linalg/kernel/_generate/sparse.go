package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

const (
	gatherSignature  = "func(dst *float64, stride int, bounds *uint32, fibers int, packed *byte, width int, rowMask, codeField uint64, values *float64, valueStep int, leaf *float64, ahead int)"
	indexedSignature = "func(dst, sums *float64, ids *uint32, n int, other *float64, stride, ahead, last int)"
	scatterSignature = "func(dst *float64, stride int, spans *int, n int, packed *byte, width int, rowMask, codeField uint64, values *float64, valueStep int, z *float64, ahead int)"
)

// cursor walks a list of packed entries.
type cursor struct {
	packed, values, rowMask, codeField Register
}

// next steps past an entry. It returns the address of the entry's row of matrix, and its value in every lane.
func (c cursor) next(s isa, matrix, stride Register) (Register, VecVirtual) {
	row, code, value := clone(Mem{Base: c.packed}), GP64(), s.vector()
	BEXTRQ(c.codeField, row, code)
	ANDQ(c.rowMask, row)
	IMULQ(stride, row)
	ADDQ(matrix, row)
	VBROADCASTSD(Mem{Base: c.values, Index: code, Scale: 8}, value)
	ADDQ(slot("width"), c.packed)
	ADDQ(slot("valueStep"), c.values)
	return row, value
}

// prefetch fetches the row of matrix that belongs to the entry ahead bytes on.
func (c cursor) prefetch(matrix, stride, ahead Register, lines int) {
	later := clone(Mem{Base: c.packed, Index: ahead, Scale: 1})
	ANDQ(c.rowMask, later)
	IMULQ(stride, later)
	prefetchRow(Mem{Base: matrix, Index: later, Scale: 1}, lines)
}

func (s isa) gather(prefetch bool) func(name string, lines int) {
	return func(name string, lines int) {
		begin(name, gatherSignature)
		dst, bounds, leaf, stride, ahead := param("dst"), param("bounds"), param("leaf"), param("stride"), param("ahead")
		entries := cursor{param("packed"), param("values"), param("rowMask"), param("codeField")}
		repeat("fiber", param("fibers"), func() {
			count, sums := GP64(), s.row(lines)
			MOVL(Mem{Base: bounds, Disp: 4}, count.As32())
			SUBL(Mem{Base: bounds}, count.As32())
			zero(sums)
			repeat("entry", count, func() {
				if prefetch {
					entries.prefetch(leaf, stride, ahead, lines)
				}
				row, value := entries.next(s, leaf, stride)
				for i, sum := range sums {
					VFMADD231PD(s.at(row, i), value, sum)
				}
			})
			s.store(sums, dst)
			ADDQ(stride, dst)
			ADDQ(Imm(4), bounds)
		})
		end()
	}
}

// eachID emits a loop over ids and the rows of sums. body receives the row of matrix that the id names.
// Until only last ids are left, the row that is ahead ids on is prefetched.
func eachID(matrix Register, lines int, body func(picked, sums Register)) {
	sums, ids, n, stride := param("sums"), param("ids"), param("n"), param("stride")
	ahead, last := param("ahead"), param("last")
	repeat("row", n, func() {
		CMPQ(n, last)
		JLE(LabelRef("near_end"))
		prefetchRow(Mem{Base: pickRow(matrix, Mem{Base: ids, Index: ahead, Scale: 4}, stride)}, lines)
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
	rowMask, codeField, ahead := param("rowMask"), param("codeField"), param("ahead")
	address := func(field int, step Op, base string) Register {
		r := clone(Mem{Base: spans, Disp: 8 * field})
		IMULQ(step, r)
		ADDQ(slot(base), r)
		return r
	}
	repeat("span", n, func() {
		z := s.row(lines)
		CMPQ(n, Imm(2))
		JLE(LabelRef("near_end"))
		prefetchRow(Mem{Base: address(2+2*3, stride, "z")}, lines)
		Label("near_end")
		s.load(z, address(2, stride, "z"))
		entries := cursor{address(0, slot("width"), "packed"), address(0, slot("valueStep"), "values"), rowMask, codeField}
		repeat("entry", clone(Mem{Base: spans, Disp: 8}), func() {
			entries.prefetch(dst, stride, ahead, lines)
			row, value := entries.next(s, dst, stride)
			for i, v := range z {
				s.addTo(s.at(row, i), value, v)
			}
		})
		ADDQ(Imm(24), spans)
	})
	end()
}
