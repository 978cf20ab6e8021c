// Command lines writes the AVX2 assembly of package lex, which parses well-formed lines of tensor entries and finds the
// delimiters in tables.
package main

import (
	"math"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"
)

const (
	signature = "func(text *byte, at, end, separator, other int, limits *uint64, columns *[]uint32, order, item, room int, " +
		"mantissas *uint64, powers *int32) (lines, next int)"
	// The routine accepts at most mostDecimals digits after the point, mostDigits significant digits, and an exponent of
	// magnitude mostExponent, within which a value cannot leave the range of float64.
	mostDecimals, mostDigits, mostExponent = 24, 19, 250
)

func constant(name string, words ...uint64) Mem {
	global := GLOBL(name, RODATA|NOPTR)
	for i, word := range words {
		DATA(8*i, U64(word))
	}
	return global
}

func everyLane(name string, word uint64) VecVirtual {
	lanes := YMM()
	VPBROADCASTQ(constant(name, word), lanes)
	return lanes
}

func load(name string) GPVirtual {
	r := GP64()
	Load(Param(name), r)
	return r
}

func slot(name string) Mem {
	resolved, err := Param(name).Resolve()
	if err != nil {
		panic(err)
	}
	return resolved.Addr
}

func zeroed() GPVirtual {
	r := GP64()
	XORL(r.As32(), r.As32())
	return r
}

func indexed(table Mem, index Register, scale uint8) Mem {
	base := GP64()
	LEAQ(table, base)
	return Mem{Base: base, Index: index, Scale: scale}
}

// scanner holds the registers and constants of the routine that parses one line. line is the address of the line, and start is
// the offset in it of the next field. ends has a bit set for each byte from start on that is not a digit. length is the length of
// the latest field, and after is the byte that ended that field.
type scanner struct {
	line, ends, start, length, after GPVirtual
	swar, lastBytes, tens            Mem
	zero, nine, byTens, byHundreds   VecVirtual
	byMyriads                        VecVirtual
}

func newScanner() scanner {
	const nibbles = 0x0f0f0f0f0f0f0f0f
	tens := make([]uint64, mostDecimals+1)
	for n := range mostDigits + 1 {
		tens[n] = uint64(math.Pow10(n))
	}
	return scanner{
		line: GP64(), ends: GP64(), start: GP64(), length: GP64(), after: GP64(),
		swar:      constant("swar", nibbles, 0x00ff00ff00ff00ff, 0x0000ffff0000ffff, 10000<<32+1),
		lastBytes: constant("lastBytes", 0, 0, 0, 0, nibbles, nibbles, nibbles, nibbles),
		tens:      constant("tens", tens...),
		// Adding the vector zero maps the digits to the ten lowest signed bytes, of which the vector nine is the highest. One
		// signed comparison then finds every byte that is not a digit.
		zero: everyLane("zero", 0x5050505050505050), nine: everyLane("nine", 0x8989898989898989),
		byTens: everyLane("byTens", 0x010a010a010a010a), byHundreds: everyLane("byHundreds", 0x0001006400010064),
		byMyriads: everyLane("byMyriads", 0x0001271000012710),
	}
}

func (s scanner) findEnds() {
	halves := []GPVirtual{s.ends, GP64()}
	for i, half := range halves {
		bytes := YMM()
		VPADDB(Mem{Base: s.line, Disp: 32 * i}, s.zero, bytes)
		VPCMPGTB(s.nine, bytes, bytes)
		VPMOVMSKB(bytes, half.As32())
	}
	SHLQ(Imm(32), halves[1])
	ORQ(halves[1], s.ends)
	XORL(s.start.As32(), s.start.As32())
}

// field emits code that consumes between 1 and most digits and the byte after them, and returns the register with the offset of
// the first digit. If there is no such field, the routine stops at this line.
func (s scanner) field(most uint64) GPVirtual {
	began, end, spare := GP64(), GP64(), GP64()
	MOVQ(s.start, began)
	TZCNTQ(s.ends, end)
	JC(LabelRef("done"))
	BLSRQ(s.ends, s.ends)
	MOVQ(end, s.length)
	SUBQ(began, s.length)
	LEAQ(Mem{Base: s.length, Disp: -1}, spare)
	CMPQ(spare, Imm(most))
	JAE(LabelRef("done"))
	MOVBLZX(Mem{Base: s.line, Index: end, Scale: 1}, s.after.As32())
	LEAQ(Mem{Base: end, Disp: 1}, s.start)
	return began
}

// number emits code that consumes a field of up to eight digits, and returns the register with its value.
func (s scanner) number() GPVirtual {
	word, shift := s.field(8), GP64()
	IMUL3Q(I32(-8), s.length, shift)
	SHLXQ(shift, Mem{Base: s.line, Index: word, Scale: 1}, word)
	ANDQ(s.swar, word)
	IMUL3Q(U32(10<<8+1), word, word)
	SHRQ(Imm(8), word)
	ANDQ(s.swar.Offset(8), word)
	IMUL3Q(U32(100<<16+1), word, word)
	SHRQ(Imm(16), word)
	ANDQ(s.swar.Offset(16), word)
	IMULQ(s.swar.Offset(24), word)
	SHRQ(Imm(32), word)
	return word
}

// skipIf emits code that consumes the next byte if it equals sign. It returns a register that is 1 if so, and 0 otherwise.
func (s scanner) skipIf(sign byte) GPVirtual {
	found, rest := zeroed(), GP64()
	CMPB(Mem{Base: s.line, Index: s.start, Scale: 1}, Imm(uint64(sign)))
	SETEQ(found.As8())
	ADDQ(found, s.start)
	MOVQ(s.ends, rest)
	SUBQ(found, rest)
	ANDQ(rest, s.ends)
	return found
}

// fraction emits code that appends the digits after the decimal point to mantissa, and subtracts their number from power.
func (s scanner) fraction(mantissa, power GPVirtual) {
	digits, groups, upper := GP64(), YMM(), XMM()
	MOVQ(s.length, digits)
	s.field(mostDecimals)
	ADDQ(s.length, digits)
	SUBQ(s.length, power)
	VMOVDQU(indexed(s.lastBytes, s.length, 1), groups)
	VPAND(Mem{Base: s.line, Index: s.start, Scale: 1, Disp: -33}, groups, groups)
	VPMADDUBSW(s.byTens, groups, groups)
	VPMADDWD(s.byHundreds, groups, groups)
	VPACKUSDW(groups, groups, groups)
	VPMADDWD(s.byMyriads, groups, groups)
	VEXTRACTI128(Imm(1), groups, upper)

	// The decimals form three numbers of eight digits: the first is in element 1 of the lower half, and the other two are in
	// elements 0 and 1 of the upper half. Leading zeros do not count towards mostDigits.
	sum := GP64()
	VPEXTRD(Imm(1), groups.AsX(), sum.As32())
	CMPQ(digits, Imm(mostDigits))
	JBE(LabelRef("fits"))
	TESTQ(mantissa, mantissa)
	JNZ(LabelRef("done"))
	CMPQ(sum, U32(1000))
	JAE(LabelRef("done"))
	Label("fits")
	for i := range uint64(2) {
		group := GP64()
		VPEXTRD(Imm(i), upper, group.As32())
		IMUL3Q(U32(1e8), sum, sum)
		ADDQ(group, sum)
	}
	IMULQ(indexed(s.tens, s.length, 8), mantissa)
	ADDQ(sum, mantissa)
}

// exponent emits code that parses the signed exponent after an e or E, and adds it to power.
func (s scanner) exponent(power GPVirtual) {
	negative := s.skipIf('-')
	TESTQ(negative, negative)
	JNZ(LabelRef("signed"))
	s.skipIf('+')
	Label("signed")
	exponent := s.number()
	CMPQ(exponent, U32(mostExponent))
	JA(LabelRef("done"))
	NEGQ(negative)
	XORQ(negative, exponent)
	SUBQ(negative, exponent)
	ADDQ(exponent, power)
}

func (s scanner) indices(count Register) {
	mode := zeroed()
	Label("index")
	index := s.number()
	CMPQ(s.after, slot("separator"))
	JE(LabelRef("separated"))
	CMPQ(s.after, slot("other"))
	JNE(LabelRef("done"))
	Label("separated")
	CMPQ(index, Mem{Base: load("limits"), Index: mode, Scale: 8})
	JA(LabelRef("done"))
	column, item := GP64(), load("item")
	LEAQ(Mem{Base: mode, Index: mode, Scale: 2}, column)
	MOVQ(Mem{Base: load("columns"), Index: column, Scale: 8}, column)
	ADDQ(count, item)
	MOVL(index.As32(), Mem{Base: column, Index: item, Scale: 4})
	INCQ(mode)
	CMPQ(mode, slot("order"))
	JL(LabelRef("index"))
}

func (s scanner) value(count Register) {
	negative := s.skipIf('-')
	MOVL(negative.As32(), Mem{Base: load("powers"), Index: count, Scale: 4})
	mantissa := s.number()
	power := zeroed()
	CMPQ(s.after, Imm('.'))
	JNE(LabelRef("whole"))
	s.fraction(mantissa, power)
	Label("whole")
	CMPQ(s.after, Imm('e'))
	JE(LabelRef("exponent"))
	CMPQ(s.after, Imm('E'))
	JNE(LabelRef("complete"))
	Label("exponent")
	s.exponent(power)
	Label("complete")
	MOVQ(mantissa, Mem{Base: load("mantissas"), Index: count, Scale: 8})
	ADDQ(power, power)
	ADDL(power.As32(), Mem{Base: load("powers"), Index: count, Scale: 4})
}

func (s scanner) endOfLine() {
	CMPQ(s.after, Imm('\n'))
	JE(LabelRef("ended"))
	CMPQ(s.after, Imm('\r'))
	JNE(LabelRef("done"))
	CMPB(Mem{Base: s.line, Index: s.start, Scale: 1}, Imm('\n'))
	JNE(LabelRef("done"))
	INCQ(s.start)
	Label("ended")
	ADDQ(s.start, s.line)
}

func main() {
	scanLines()
	findMarks()
	Generate()
}

func scanLines() {
	TEXT("scanLines", NOSPLIT, signature)
	Pragma("noescape")
	s := newScanner()
	count, text := zeroed(), load("text")
	Load(Param("at"), s.line)
	ADDQ(text, s.line)
	ADDQ(text, slot("end"))

	Label("line")
	CMPQ(s.line, slot("end"))
	JAE(LabelRef("done"))
	CMPQ(count, slot("room"))
	JAE(LabelRef("done"))
	s.findEnds()
	s.indices(count)
	s.value(count)
	s.endOfLine()
	INCQ(count)
	JMP(LabelRef("line"))

	Label("done")
	SUBQ(slot("text"), s.line)
	Store(count, Return("lines"))
	Store(s.line, Return("next"))
	VZEROUPPER()
	RET()
}
