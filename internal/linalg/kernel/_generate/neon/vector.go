package main

import "fmt"

const (
	lineBytes, vectorBytes = 64, 16
	perLine                = lineBytes / vectorBytes
	// A row of up to rowLines cache lines takes the first 28 vector registers. The other four are two pairs of temporaries.
	rowLines                     = 7
	firstPair, secondPair vector = 28, 30
)

// vector is the number of a vector register.
type vector int

func (v vector) String() string { return fmt.Sprint("V", int(v)) }

// scalar returns the register's floating-point name. The name means the lowest lane, but in a 128-bit load or store it means the
// whole register.
func (v vector) scalar() string { return fmt.Sprint("F", int(v)) }

func (r *routine) lanes(v vector) string {
	if r.single {
		return v.String() + ".S4"
	}
	return v.String() + ".D2"
}

// loadPair loads v and the register after it from the i-th vector after base.
func (r *routine) loadPair(base register, i int, v vector) {
	r.op("FLDPQ %d(%s), (%s, %s)", i*vectorBytes, base, v.scalar(), (v + 1).scalar())
}

func (r *routine) storePair(v vector, base register, i int) {
	r.op("FSTPQ (%s, %s), %d(%s)", v.scalar(), (v + 1).scalar(), i*vectorBytes, base)
}

// row is a range of consecutive vector registers that hold some cache lines of a matrix row.
type row struct {
	first vector
	lines int
}

// eachPair calls body for each pair of registers in the row, with the position and the number of the pair's first register.
func (w row) eachPair(body func(i int, v vector)) {
	for i := 0; i < w.lines*perLine; i += 2 {
		body(i, w.first+vector(i))
	}
}

func (r *routine) load(w row, base register) {
	w.eachPair(func(i int, v vector) { r.loadPair(base, i, v) })
}

func (r *routine) store(w row, base register) {
	w.eachPair(func(i int, v vector) { r.storePair(v, base, i) })
}

// zeroPair zeroes v and the register after it. It moves an immediate, so that the instructions do not depend on the registers' old values.
func (r *routine) zeroPair(_ int, v vector) {
	r.op("VMOVI $0, %s.B16", v)
	r.op("VMOVI $0, %s.B16", v+1)
}

// addProduct emits sum += a·b.
func (r *routine) addProduct(a, b, sum vector) {
	r.op("VFMLA %s, %s, %s", r.lanes(a), r.lanes(b), r.lanes(sum))
}

// addProducts is addProduct for pairs.
func (r *routine) addProducts(a, b, sum vector) {
	r.addProduct(a, b, sum)
	r.addProduct(a+1, b+1, sum+1)
}

// broadcast converts the float64 in the lowest lane of v to the element type, and copies it to every lane.
func (r *routine) broadcast(v vector) {
	if r.single {
		r.op("FCVTDS %s, %s", v.scalar(), v.scalar())
		r.op("VDUP %s.S[0], %s", v, r.lanes(v))
	} else {
		r.op("VDUP %s.D[0], %s", v, r.lanes(v))
	}
}

// instruction is a machine instruction that Go's assembler lacks. bits is its encoding with V0 for every operand.
type instruction struct {
	name string
	bits uint32
}

// These are in the Arm Architecture Reference Manual, under "Advanced SIMD three same". They are for four lanes of float32.
var (
	fadd = instruction{"FADD", 0x4e20d400}
	fsub = instruction{"FSUB", 0x4ea0d400}
	fmul = instruction{"FMUL", 0x6e20dc00}
	fdiv = instruction{"FDIV", 0x6e20fc00}
	fmax = instruction{"FMAX", 0x4e20f400}
	fmin = instruction{"FMIN", 0x4ea0f400}
)

// These instructions have one source register, and their source or their result is float64.
var (
	sumLanes   = instruction{"FADDP", 0x7e70d800}
	narrowLow  = instruction{"FCVTN", 0x0e616800}
	narrowHigh = instruction{"FCVTN2", 0x4e616800}
	widenLow   = instruction{"FCVTL", 0x0e617800}
	widenHigh  = instruction{"FCVTL2", 0x4e617800}
)

// fsqrt is for four lanes of float32.
var fsqrt = instruction{"FSQRT", 0x6ea1f800}

// binary emits dst = a op b, where op is the given instruction.
func (r *routine) binary(in instruction, dst, a, b vector) {
	const inDouble = 1 << 22
	if !r.single {
		in.bits |= inDouble
	}
	r.op("WORD $%#08x // %s %s, %s, %s", in.bits|uint32(b<<16|a<<5|dst), in.name, r.lanes(dst), r.lanes(a), r.lanes(b))
}

func (r *routine) unary(in instruction, dst, a vector) {
	r.op("WORD $%#08x // %s %s, %s", in.bits|uint32(a<<5|dst), in.name, dst, a)
}
