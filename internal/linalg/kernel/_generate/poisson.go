package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"

	"tensorcp/generate/catalog"
)

// FiberDots emits a routine that adds, to each entry's element of dst, the dot product of the entry's row of leaf with its
// fiber's row of y.
func (s isa) FiberDots(name string, lines int) {
	begin(name, catalog.FiberDots)
	dst, stride, bounds, y, leaf := param("dst"), param("stride"), param("bounds"), param("y"), param("leaf")
	entries, ahead := cursor{packed: param("packed"), rowMask: param("rowMask")}, param("ahead")
	repeat("fiber", slot("fibers"), func() {
		count, row := GP64(), s.row(lines)
		MOVL(Mem{Base: bounds, Disp: 4}, count.As32())
		SUBL(Mem{Base: bounds}, count.As32())
		s.load(row, y)
		repeat("entry", count, func() {
			TESTQ(ahead, ahead)
			JZ(LabelRef("cached"))
			entries.prefetch(leaf, stride, ahead, lines)
			Label("cached")
			picked := clone(Mem{Base: entries.packed})
			ANDQ(entries.rowMask, picked)
			IMULQ(stride, picked)
			ADDQ(leaf, picked)
			s.addDot(dst, picked, row)
			ADDQ(slot("width"), entries.packed)
		})
		ADDQ(Imm(4), bounds)
		ADDQ(stride, y)
	})
	end()
}

// quotients emits the Quotients kernel, which handles four rates at a time. Its speed is limited by the divisions, so the AVX2
// routine serves AVX-512 too. It stores four partial sums of count·log(rate), and then four of count·rate.
func quotients() {
	s := avx2
	begin("quotientsOfFours", catalog.Quotients)
	rates, counts, constants := param("rates"), param("counts"), param("constants")
	sums := s.vectors(2)
	zero(sums)
	repeat("four", param("fours"), func() {
		rate, count, quotient := s.vector(), s.vector(), s.vector()
		VMOVUPD(Mem{Base: rates}, rate)
		VMOVUPD(Mem{Base: counts}, count)
		VMAXPD(s.at(constants, catalog.LeastRate), rate, rate)
		VDIVPD(rate, count, quotient)
		VMOVUPD(quotient, Mem{Base: rates})
		VFMADD231PD(s.log(rate, constants), count, sums[0])
		VFMADD231PD(rate, count, sums[1])
		ADDQ(Imm(32), rates)
		ADDQ(Imm(32), counts)
	})
	s.store(sums, param("sums"))
	end()
}

// log returns the logarithm of x = 2ᵏ·f, with f between √½ and √2, as k·log 2 + 2·artanh((f − 1)/(f + 1)).
func (s isa) log(x VecVirtual, constants Register) VecVirtual {
	k, f, t, square, series := s.vector(), s.vector(), s.vector(), s.vector(), s.vector()
	VPADDQ(s.at(constants, catalog.ToRootHalf), x, f)
	VPSRLQ(Imm(52), f, k)
	VPOR(s.at(constants, catalog.TwoTo52), k, k)
	VSUBPD(s.at(constants, catalog.ExponentBias), k, k)
	VPAND(s.at(constants, catalog.Mantissa), f, f)
	VPADDQ(s.at(constants, catalog.RootHalf), f, f)

	VSUBPD(s.at(constants, catalog.One), f, t)
	VADDPD(s.at(constants, catalog.One), f, f)
	VDIVPD(f, t, t)
	VMULPD(t, t, square)
	VMOVUPD(s.at(constants, catalog.FirstCoefficient+catalog.Coefficients-1), series)
	for i := catalog.Coefficients - 2; i >= 0; i-- {
		VFMADD213PD(s.at(constants, catalog.FirstCoefficient+i), square, series)
	}
	VMULPD(t, series, series)
	VFMADD231PD(s.at(constants, catalog.LogTwo), k, series)
	return series
}
