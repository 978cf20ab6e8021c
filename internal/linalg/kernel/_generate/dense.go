package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"

	"tensorcp/generate/catalog"
)

// Tile emits a routine that computes a column of tiles of a matrix product. Each tile has height rows and is lines cache lines
// wide, and is accumulated in registers.
func (s isa) Tile(name string, lines, height int) {
	s.routine(name, catalog.Tile, func() { s.tiles(lines, height) })
}

func (s isa) tiles(lines, height int) {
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
				element := s.broadcastElement([]Mem{
					{Base: base}, {Base: base, Index: aRow, Scale: 1},
					{Base: base, Index: aRow, Scale: 2}, {Base: base, Index: threeRows, Scale: 1},
				}[i%4])
				for j, v := range row {
					s.addProduct(v, element, sums[i][j])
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
				s.add(s.at(old, j), v)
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

// dotSums returns two zeroed accumulators for a dot product. They are registers 0 and 1, because the 128-bit instructions that
// total uses cannot encode the high registers.
func (s isa) dotSums() []VecPhysical {
	sums := []VecPhysical{Z0, Z1}
	if s.bytes == 32 {
		sums = []VecPhysical{Y0, Y1}
	}
	for _, sum := range sums {
		VXORPD(sum, sum, sum)
	}
	return sums
}

// total emits a horizontal sum of both accumulators of dotSums, which it leaves in X0.
func (s isa) total() {
	if s.bytes == 64 {
		VADDPD(Z1, Z0, Z0)
		VEXTRACTF64X4(Imm(1), Z0, Y1)
	}
	VADDPD(Y1, Y0, Y0)
	VEXTRACTF128(Imm(1), Y0, X1)
	VADDPD(X1, X0, X0)
	VUNPCKHPD(X0, X0, X1)
	VADDSD(X1, X0, X0)
}

func (s isa) RowDots(name string) {
	begin(name, catalog.RowDots)
	dst, a, b, stride := param("dst"), param("a"), param("b"), param("stride")
	repeat("row", param("n"), func() {
		sums := s.dotSums()
		s.eachLine(a, b, stride, func(i int, a, b Mem) {
			term := s.vector()
			VMOVUPD(a, term)
			VFMADD231PD(b, term, sums[i])
		})
		s.total()
		VMOVSD(X0, Mem{Base: dst})
		ADDQ(Imm(8), dst)
		ADDQ(stride, a)
		ADDQ(stride, b)
	})
	end()
}

// PickDots emits a routine that adds to dst[i] the dot product of row ids[i] of the argument other with the single row in the
// argument sums.
func (s isa) PickDots(name string, lines int) {
	begin(name, catalog.Typed(catalog.Indexed, false))
	dst, y := param("dst"), s.row(lines)
	s.load(y, param("sums"))
	eachID(param("other"), lines, func(picked, _ Register) { s.addDot(dst, picked, y) })
	end()
}

// addDot emits code that adds the dot product of y and the row at picked to the element at dst, and then advances dst by one element.
func (s isa) addDot(dst, picked Register, y []VecVirtual) {
	sums := s.dotSums()
	for i, v := range y {
		VFMADD231PD(s.at(picked, i), v, sums[i%2])
	}
	s.total()
	VADDSD(Mem{Base: dst}, X0, X0)
	VMOVSD(X0, Mem{Base: dst})
	ADDQ(Imm(8), dst)
}

// eachPickedLine emits a loop over the rows of dst, each paired with the row of factor that its id names, and an inner loop over
// the cache lines of the two rows. It prefetches the row of a later id, or of the last id near the end. Unless before is nil, it
// emits the code that starts each row.
func (s isa) eachPickedLine(before func(), body func(dst, picked Mem)) {
	dst, ids, factor, stride, n := param("dst"), param("ids"), param("factor"), param("stride"), param("n")
	repeat("row", n, func() {
		ahead := param("ahead")
		CMPQ(n, ahead)
		CMOVQLT(n, ahead)
		later := pickRow(factor, Mem{Base: ids, Index: ahead, Scale: 4, Disp: -4}, stride)
		if before != nil {
			before()
		}
		s.eachLine(dst, pickRow(factor, Mem{Base: ids}, stride), stride, func(i int, dst, picked Mem) {
			if i == 0 {
				PREFETCHT0(Mem{Base: later, Index: picked.Index, Scale: 1})
			}
			body(dst, picked)
		})
		ADDQ(stride, dst)
		ADDQ(Imm(4), ids)
	})
}

func (s isa) Hadamard(name string) {
	begin(name, catalog.Hadamard)
	s.eachPickedLine(nil, func(dst, picked Mem) {
		product := s.vector()
		VMOVUPD(dst, product)
		VMULPD(picked, product, product)
		VMOVUPD(product, dst)
	})
	end()
}

func (s isa) PickScaled(name string) {
	begin(name, catalog.PickScaled)
	scales, scale := param("scales"), s.vector()
	nextScale := func() {
		VBROADCASTSD(Mem{Base: scales}, scale)
		ADDQ(Imm(8), scales)
	}
	s.eachPickedLine(nextScale, func(dst, picked Mem) {
		product := s.vector()
		VMULPD(picked, scale, product)
		VMOVUPD(product, dst)
	})
	end()
}

func (s isa) Blend(name string) {
	s.routine(name, catalog.Blend, func() {
		keep, take := s.broadcast(slot("keep")), s.broadcast(slot("take"))
		s.eachLine(param("dst"), param("src"), param("bytes"), func(_ int, dst, src Mem) {
			sum := s.vector()
			s.multiply(dst, keep, sum)
			s.addProduct(src, take, sum)
			VMOVUPD(sum, dst)
		})
	})
}
