package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

// eachEight emits a loop that unpacks eight bit-packed numbers at a time, and calls use with the register that holds them. The
// argument unpacking points to a kernel.unpacking. These AVX2 routines serve AVX-512 too.
func eachEight(use func(numbers VecVirtual)) {
	packed, bits, half := param("packed"), param("bits"), param("bits")
	SHRQ(Imm(1), half)
	vectors := avx2.vectors(3)
	avx2.load(vectors, param("unpacking"))
	bytes, shifts, mask := vectors[0], vectors[1], vectors[2]
	repeat("eight", param("eights"), func() {
		numbers := YMM()
		VMOVDQU(Mem{Base: packed}, numbers.AsX())
		VINSERTI128(Imm(1), Mem{Base: packed, Index: half, Scale: 1}, numbers, numbers)
		VPSHUFB(bytes, numbers, numbers)
		VPSRLVD(shifts, numbers, numbers)
		VPAND(mask, numbers, numbers)
		use(numbers)
		ADDQ(bits, packed)
	})
}

func unpack() {
	begin("unpackEights", "func(dst *uint32, packed *byte, eights, bits int, unpacking *byte)")
	dst := param("dst")
	eachEight(func(numbers VecVirtual) {
		VMOVDQU(numbers, Mem{Base: dst})
		ADDQ(Imm(32), dst)
	})
	end()
}

// selectRange emits the routine that lists the positions of the numbers from first up to first+greatest, and returns their count.
func selectRange() {
	begin("selectEights", "func(dst *uint32, packed *byte, eights, bits int, unpacking, setBits *byte, first, greatest int) int")
	dst, setBits, count := param("dst"), param("setBits"), GP64()
	first, greatest, position, eight := YMM(), YMM(), YMM(), YMM()
	VPBROADCASTD(slot("first"), first)
	VPBROADCASTD(slot("greatest"), greatest)
	VPXOR(position, position, position)
	VPCMPEQD(eight, eight, eight)
	VPSRLD(Imm(31), eight, eight)
	VPSLLD(Imm(3), eight, eight)
	XORQ(count, count)
	eachEight(func(numbers VecVirtual) {
		inRange, chosen := YMM(), GP64()
		VPSUBD(first, numbers, numbers)
		VPMINUD(greatest, numbers, inRange)
		VPCMPEQD(numbers, inRange, inRange)
		VMOVMSKPS(inRange, chosen.As32())
		VPMOVZXBD(Mem{Base: setBits, Index: chosen, Scale: 8}, numbers)
		VPADDD(position, numbers, numbers)
		VMOVDQU(numbers, Mem{Base: dst, Index: count, Scale: 4})
		POPCNTQ(chosen, chosen)
		ADDQ(chosen, count)
		VPADDD(eight, position, position)
	})
	Store(count, ReturnIndex(0))
	end()
}
