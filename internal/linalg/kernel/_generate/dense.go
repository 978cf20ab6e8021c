package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

// tile emits a column of product tiles, each height rows by lines cache lines and held in registers.
func (s isa) tile(name string, lines, height int) {
	begin(name, "func(c *float64, cStride int, a *float64, aRow, aCol int, b *float64, bStride, k, tiles, add, ahead, aheadStep int)")
	c, a, aRow, aCol, threeRows := param("c"), param("a"), param("aRow"), param("aCol"), GP64()
	LEAQ(Mem{Base: aRow, Index: aRow, Scale: 2}, threeRows)
	repeat("tile", param("tiles"), func() {
		sums := make([][]VecVirtual, height)
		for i := range sums {
			sums[i] = s.row(lines)
			zero(sums[i])
		}
		upper, lower, b, later := clone(a), GP64(), param("b"), param("ahead")
		LEAQ(Mem{Base: a, Index: aRow, Scale: 4}, lower)
		ADDQ(a, later)
		repeat("step", param("k"), func() {
			row := s.row(lines)
			s.load(row, b)
			PREFETCHT0(Mem{Base: later})
			for i := range sums {
				base := []Register{upper, lower}[i/4]
				element := s.vector()
				VBROADCASTSD([]Mem{
					{Base: base}, {Base: base, Index: aRow, Scale: 1},
					{Base: base, Index: aRow, Scale: 2}, {Base: base, Index: threeRows, Scale: 1},
				}[i%4], element)
				for j, v := range row {
					VFMADD231PD(v, element, sums[i][j])
				}
			}
			ADDQ(aCol, upper)
			ADDQ(aCol, lower)
			ADDQ(slot("bStride"), b)
			ADDQ(slot("aheadStep"), later)
		})
		CMPQ(slot("add"), Imm(0))
		JE(LabelRef("store"))
		old := clone(c)
		for _, row := range sums {
			for j, v := range row {
				VADDPD(s.at(old, j), v, v)
			}
			ADDQ(slot("cStride"), old)
		}
		Label("store")
		for _, row := range sums {
			s.store(row, c)
			ADDQ(slot("cStride"), c)
			ADDQ(aRow, a)
		}
	})
	end()
}

// eachLine emits a loop over the cache lines of a row. body gets the addresses of each vector in a and b.
func (s isa) eachLine(a, b, bytes Register, body func(i int, a, b Mem)) {
	offset := GP64()
	XORQ(offset, offset)
	Label("line")
	for i := range lineBytes / s.bytes {
		body(i, s.at(a, i).Idx(offset, 1), s.at(b, i).Idx(offset, 1))
	}
	ADDQ(Imm(lineBytes), offset)
	CMPQ(offset, bytes)
	JL(LabelRef("line"))
}

// dot emits *dst = a·b and steps dst on.
func (s isa) dot(dst, a, b, stride Register) {
	// The 128-bit steps below have no encoding for the upper 16 registers.
	sums := []VecPhysical{Z0}
	if s.bytes == 32 {
		sums = []VecPhysical{Y0, Y1}
	}
	for _, sum := range sums {
		VXORPD(sum, sum, sum)
	}
	s.eachLine(a, b, stride, func(i int, a, b Mem) {
		term := s.vector()
		VMOVUPD(a, term)
		VFMADD231PD(b, term, sums[i])
	})
	if s.bytes == 64 {
		VEXTRACTF64X4(Imm(1), Z0, Y1)
	}
	VADDPD(Y1, Y0, Y0)
	VEXTRACTF128(Imm(1), Y0, X1)
	VADDPD(X1, X0, X0)
	VUNPCKHPD(X0, X0, X1)
	VADDSD(X1, X0, X0)
	VMOVSD(X0, Mem{Base: dst})
	ADDQ(Imm(8), dst)
}

func (s isa) rowDots(name string) {
	begin(name, "func(dst, a, b *float64, n, stride int)")
	dst, a, b, stride := param("dst"), param("a"), param("b"), param("stride")
	repeat("row", param("n"), func() {
		s.dot(dst, a, b, stride)
		ADDQ(stride, a)
		ADDQ(stride, b)
	})
	end()
}

func (s isa) pickDots(name string) {
	begin(name, "func(dst, a *float64, ids *uint32, y *float64, n, stride int)")
	dst, a, ids, y, stride := param("dst"), param("a"), param("ids"), param("y"), param("stride")
	repeat("row", param("n"), func() {
		s.dot(dst, pickRow(a, Mem{Base: ids}, stride), y, stride)
		ADDQ(Imm(4), ids)
	})
	end()
}

func (s isa) hadamard(name string) {
	begin(name, "func(dst *float64, ids *uint32, factor *float64, n, stride int)")
	dst, ids, factor, stride := param("dst"), param("ids"), param("factor"), param("stride")
	repeat("row", param("n"), func() {
		s.eachLine(dst, pickRow(factor, Mem{Base: ids}, stride), stride, func(_ int, dst, picked Mem) {
			product := s.vector()
			VMOVUPD(dst, product)
			VMULPD(picked, product, product)
			VMOVUPD(product, dst)
		})
		ADDQ(stride, dst)
		ADDQ(Imm(4), ids)
	})
	end()
}

func (s isa) blend(name string) {
	begin(name, "func(dst, src *float64, bytes int, keep, take float64)")
	keep, take := s.vector(), s.vector()
	VBROADCASTSD(slot("keep"), keep)
	VBROADCASTSD(slot("take"), take)
	s.eachLine(param("dst"), param("src"), param("bytes"), func(_ int, dst, src Mem) {
		sum := s.vector()
		VMULPD(dst, keep, sum)
		VFMADD231PD(src, take, sum)
		VMOVUPD(sum, dst)
	})
	end()
}

func (s isa) narrow(name string) {
	begin(name, "func(dst *float32, src *float64, n, dstStride, stride int)")
	dst, src, stride := param("dst"), param("src"), param("stride")
	repeat("row", param("n"), func() {
		out := clone(dst)
		s.eachLine(src, src, stride, func(_ int, wide, _ Mem) {
			if s.bytes == 64 {
				VCVTPD2PS(wide, Y0)
				VMOVUPS(Y0, Mem{Base: out})
			} else {
				VCVTPD2PSY(wide, X0)
				VMOVUPS(X0, Mem{Base: out})
			}
			ADDQ(Imm(uint64(s.bytes/2)), out)
		})
		ADDQ(stride, src)
		ADDQ(slot("dstStride"), dst)
	})
	end()
}
