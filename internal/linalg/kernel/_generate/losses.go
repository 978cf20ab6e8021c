package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"

	"tensorcp/generate/catalog"
)

// This file has the elementwise kernels of the losses beyond Poisson's. Divisions or matrix products limit their speed, so the AVX2
// routines serve AVX-512 too.

// saturate emits the Saturate kernel. withSums also stores four partial sums of each of its three results.
func saturate(name string, withSums bool) {
	s := avx2
	begin(name, catalog.Saturate)
	odds, weights, constants := param("odds"), param("weights"), param("constants")
	sums := s.vectors(3)
	zero(sums)
	repeat("four", param("fours"), func() {
		t, total, quotient := s.vector(), s.vector(), s.vector()
		VMOVUPD(Mem{Base: odds}, t)
		VADDPD(s.at(constants, catalog.One), t, total)
		VMOVUPD(s.at(constants, catalog.One), quotient)
		VDIVPD(total, quotient, quotient)
		weight, result := s.vector(), s.vector()
		VMOVUPD(Mem{Base: weights}, weight)
		VMULPD(weight, quotient, result)
		VMOVUPD(result, Mem{Base: odds})
		if withSums {
			// lost is the part of t that the rounding of 1 + t has dropped.
			lost, weighted := s.vector(), s.vector()
			VSUBPD(s.at(constants, catalog.One), total, lost)
			VSUBPD(lost, t, lost)
			VFMADD231PD(lost, result, sums[0])
			VMULPD(t, result, weighted)
			VADDPD(weighted, sums[1], sums[1])
			VMULPD(t, quotient, quotient)
			VFMADD231PD(quotient, weighted, sums[2])
			VFMADD231PD(s.log(total, constants), weight, sums[0])
		}
		ADDQ(Imm(32), odds)
		ADDQ(Imm(32), weights)
	})
	s.store(sums, param("sums"))
	end()
}

// exps emits the Exps kernel, which stores eight partial sums. It finds eˣ = 2ᵏ·2ᶠ, with f between −½ and ½.
func exps() {
	s := avx2.inSingle()
	begin("expsOfEights", catalog.Exps)
	x, constants := param("x"), param("constants")
	shift, sum := s.broadcastElement(Mem{Base: param("shift")}), s.vectors(1)
	zero(sum)
	repeat("eight", param("eights"), func() {
		power, rounded, whole, series := s.vector(), s.vector(), s.vector(), s.vector()
		VMOVUPS(Mem{Base: x}, power)
		VSUBPS(shift, power, power)
		VMULPS(s.at(constants, catalog.Log2E), power, power)
		VMAXPS(s.at(constants, catalog.LeastPower), power, power)
		VMINPS(s.at(constants, catalog.MostPower), power, power)
		VADDPS(s.at(constants, catalog.Rounder), power, rounded) // k is now in the lowest bits
		VSUBPS(s.at(constants, catalog.Rounder), rounded, whole)
		VSUBPS(whole, power, power)
		VMOVUPS(s.at(constants, catalog.FirstExpCoefficient+catalog.ExpCoefficients-1), series)
		for i := catalog.ExpCoefficients - 2; i >= 0; i-- {
			VFMADD213PS(s.at(constants, catalog.FirstExpCoefficient+i), power, series)
		}
		VPSLLD(Imm(23), rounded, rounded)
		VPADDD(rounded, series, series)
		VMOVUPS(series, Mem{Base: x})
		VADDPS(series, sum[0], sum[0])
		ADDQ(Imm(32), x)
	})
	s.store(sum, param("sums"))
	end()
}

// adagrad emits the Adagrad kernel.
func adagrad() {
	s := avx2.inSingle()
	s.routine("adagradOfEights", catalog.Adagrad, func() {
		u, squares, gradient, constants := param("u"), param("squares"), param("gradient"), param("constants")
		rate, penalty := s.broadcastElement(Mem{Base: param("rate")}), s.broadcastElement(Mem{Base: param("penalty")})
		repeat("eight", param("eights"), func() {
			entry, slope, sum := s.vector(), s.vector(), s.vector()
			VMOVUPS(Mem{Base: u}, entry)
			VANDPS(s.at(constants, catalog.Magnitude), entry, slope)
			VMULPS(entry, slope, slope)
			VFMADD213PS(Mem{Base: gradient}, penalty, slope)
			VMOVUPS(Mem{Base: squares}, sum)
			VFMADD231PS(slope, slope, sum)
			VMOVUPS(sum, Mem{Base: squares})
			VSQRTPS(sum, sum)
			VDIVPS(sum, slope, slope)
			VFNMADD231PS(rate, slope, entry)
			VMOVUPS(entry, Mem{Base: u})
			ADDQ(Imm(32), u)
			ADDQ(Imm(32), squares)
			ADDQ(Imm(32), gradient)
		})
	})
}
