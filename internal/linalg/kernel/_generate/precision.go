package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"

	"tensorcp/generate/catalog"
)

// flushBits make the CPU read and write denormal numbers as 0.
const flushBits = 0x8040

func (s isa) inSingle() isa {
	s.single = true
	return s
}

// routine emits a function around body. T in its signature stands for the element. In single
// precision, where sparse components soon decay into denormals that would be slow, it flushes them.
func (s isa) routine(name, signature string, body func()) {
	begin(name, catalog.Typed(signature, s.single))
	if !s.single {
		body()
		end()
		return
	}
	saved, flushing, bits := AllocLocal(8), AllocLocal(8), GP32()
	VSTMXCSR(saved)
	MOVL(saved, bits)
	ORL(U32(flushBits), bits)
	MOVL(bits, flushing)
	VLDMXCSR(flushing)
	body()
	VLDMXCSR(saved)
	end()
}

// addProduct emits sum += a·b.
func (s isa) addProduct(a Op, b, sum VecVirtual) {
	if s.single {
		VFMADD231PS(a, b, sum)
	} else {
		VFMADD231PD(a, b, sum)
	}
}

// broadcast returns a float64 in every lane, as an element.
func (s isa) broadcast(value Mem) VecVirtual {
	lanes := s.vector()
	if !s.single {
		VBROADCASTSD(value, lanes)
		return lanes
	}
	low := XMM()
	VMOVSD(value, low)
	VCVTSD2SS(low, low, low)
	VBROADCASTSS(low, lanes)
	return lanes
}

// Convert emits a routine that copies rows from one precision to the other, as wide as those in float64 are.
func (s isa) Convert(name string, narrows bool) {
	s.routine(name, catalog.Convert, func() {
		double, single, stride := param("double"), param("single"), param("doubleStride")
		repeat("row", param("n"), func() {
			offset := GP64()
			XORQ(offset, offset)
			Label("vector")
			wide, narrow := Mem{Base: double, Index: offset, Scale: 2}, Mem{Base: single, Index: offset, Scale: 1}
			v := s.vector()
			switch {
			case !narrows:
				VCVTPS2PD(narrow, v)
				VMOVUPD(v, wide)
			case s.bytes == lineBytes:
				VCVTPD2PS(wide, v.AsY())
				VMOVUPS(v.AsY(), narrow)
			default:
				VCVTPD2PSY(wide, v.AsX())
				VMOVUPS(v.AsX(), narrow)
			}
			ADDQ(Imm(uint64(s.bytes/2)), offset)
			done := GP64()
			LEAQ(Mem{Base: offset, Index: offset, Scale: 1}, done)
			CMPQ(done, stride)
			JL(LabelRef("vector"))
			ADDQ(stride, double)
			ADDQ(slot("singleStride"), single)
		})
	})
}
