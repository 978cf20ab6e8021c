package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

// marksAtOnce is the number of positions that one step writes, even if fewer were found. This avoids a branch that could not be predicted.
const marksAtOnce = 8

// findMarks emits a routine that lists the positions at which any of three given bytes occurs. It scans 64 bytes at a time, until
// the text ends or the list is longer than limit.
func findMarks() {
	TEXT("findMarks", NOSPLIT, "func(text *byte, at, end int, marks *[3]byte, places *int32, limit int) (count, next int)")
	Pragma("noescape")
	text, at, end, places, count := load("text"), load("at"), load("end"), load("places"), zeroed()
	var marks [3]VecVirtual
	for i := range marks {
		marks[i] = YMM()
		VPBROADCASTB(Mem{Base: load("marks"), Disp: i}, marks[i])
	}

	Label("block")
	CMPQ(at, end)
	JGE(LabelRef("done"))
	CMPQ(count, slot("limit"))
	JG(LabelRef("done"))
	found, out, number := matches(Mem{Base: text, Index: at, Scale: 1}, marks), GP64(), GP64()
	LEAQ(Mem{Base: places, Index: count, Scale: 4}, out)
	POPCNTQ(found, number)
	ADDQ(number, count)

	Label("list")
	for i := range marksAtOnce {
		place := GP64()
		TZCNTQ(found, place)
		ADDL(at.As32(), place.As32())
		MOVL(place.As32(), Mem{Base: out, Disp: 4 * i})
		BLSRQ(found, found)
	}
	LEAQ(Mem{Base: out, Disp: 4 * marksAtOnce}, out)
	JNZ(LabelRef("list"))
	ADDQ(Imm(64), at)
	JMP(LabelRef("block"))

	Label("done")
	Store(count, Return("count"))
	Store(at, Return("next"))
	VZEROUPPER()
	RET()
}

// matches emits code that compares 64 bytes with the marks, and returns a register with one bit set for each byte that equals a mark.
func matches(block Mem, marks [3]VecVirtual) GPVirtual {
	halves := []GPVirtual{GP64(), GP64()}
	for i, half := range halves {
		bytes, all := YMM(), YMM()
		VMOVDQU(block.Offset(32*i), bytes)
		VPCMPEQB(marks[0], bytes, all)
		for _, mark := range marks[1:] {
			equal := YMM()
			VPCMPEQB(mark, bytes, equal)
			VPOR(equal, all, all)
		}
		VPMOVMSKB(all, half.As32())
	}
	SHLQ(Imm(32), halves[1])
	ORQ(halves[1], halves[0])
	return halves[0]
}
