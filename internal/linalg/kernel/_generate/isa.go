package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

const lineBytes = 64

// isa describes an x86 instruction set, and the precision for which routines are emitted.
type isa struct {
	// bytes is the size of a vector register, and registers is the number of vector registers.
	bytes, registers int
	// single makes the routines work on float32.
	single bool
}

var (
	avx512 = isa{bytes: 64, registers: 32}
	avx2   = isa{bytes: 32, registers: 16}
)

func (s isa) vector() VecVirtual {
	if s.bytes == 64 {
		return ZMM()
	}
	return YMM()
}

func (s isa) vectors(n int) []VecVirtual {
	registers := make([]VecVirtual, n)
	for i := range registers {
		registers[i] = s.vector()
	}
	return registers
}

// row returns registers for the given number of cache lines.
func (s isa) row(lines int) []VecVirtual { return s.vectors(lines * lineBytes / s.bytes) }

// at addresses the i-th vector after base.
func (s isa) at(base Register, i int) Mem { return Mem{Base: base, Disp: i * s.bytes} }

func (s isa) load(row []VecVirtual, base Register) {
	for i, v := range row {
		VMOVUPD(s.at(base, i), v)
	}
}

func (s isa) store(row []VecVirtual, base Register) {
	for i, v := range row {
		VMOVUPD(v, s.at(base, i))
	}
}

func zero(row []VecVirtual) {
	for _, v := range row {
		VXORPD(v, v, v)
	}
}

func prefetchRow(row Mem, lines int) {
	for i := range lines {
		PREFETCHT0(row.Offset(i * lineBytes))
	}
}

func begin(name, signature string) {
	TEXT(name, NOSPLIT, signature)
	Pragma("noescape")
}

func end() {
	VZEROUPPER()
	RET()
}

// param loads an argument into a register.
func param(name string) Register { return Load(Param(name), GP64()) }

// slot returns the address of an argument on the stack, so that the argument need not occupy a register.
func slot(name string) Mem {
	resolved, err := Param(name).Resolve()
	if err != nil {
		panic(err)
	}
	return resolved.Addr
}

// repeat emits body as a loop that runs count times, at least once.
func repeat(label string, count Op, body func()) {
	Label(label)
	body()
	DECQ(count)
	JNZ(LabelRef(label))
}

func clone(from Op) Register {
	r := GP64()
	MOVQ(from, r)
	return r
}

// pickRow returns the address of the row of matrix whose number is at id.
func pickRow(matrix Op, id Mem, stride Register) Register {
	row := GP64()
	MOVL(id, row.As32())
	IMULQ(stride, row)
	ADDQ(matrix, row)
	return row
}
