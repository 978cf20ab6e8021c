package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"

	"tensorcp/generate/catalog"
)

// flushBits are the flush-to-zero and denormals-are-zero bits of the MXCSR register.
const flushBits = 0x8040

func (s isa) inSingle() isa {
	s.single = true
	return s
}

// routine emits a function with the given body. T in the signature stands for the element type. In single precision the function
// flushes denormal numbers to 0 while it runs, because the entries of sparse components soon decay into denormals, which are
// slow.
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

// multiply emits product = a·b.
func (s isa) multiply(a Op, b, product VecVirtual) {
	if s.single {
		VMULPS(a, b, product)
	} else {
		VMULPD(a, b, product)
	}
}

// add emits sum += a.
func (s isa) add(a Op, sum VecVirtual) {
	if s.single {
		VADDPS(a, sum, sum)
	} else {
		VADDPD(a, sum, sum)
	}
}

// broadcastElement loads a number of the element type, and returns a register that has it in every lane.
func (s isa) broadcastElement(element Mem) VecVirtual {
	if !s.single {
		return s.broadcast(element)
	}
	lanes := s.vector()
	VBROADCASTSS(element, lanes)
	return lanes
}

// broadcast loads a float64, converts it to the element type, and returns a register that has it in every lane.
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

// Convert emits a routine that converts rows from float64 to float32 if narrows is true, and from float32 to float64 otherwise.
// It converts as many columns as a padded row of float64 has.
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
