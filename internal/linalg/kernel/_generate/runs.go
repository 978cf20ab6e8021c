package main

import (
	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"

	"tensorcp/generate/catalog"
)

// runWalk emits the loops of a routine over runs of entries.
type runWalk struct {
	isa
	lines int
	// widens says that the factors are float32 although the routine computes in float64.
	widens bool
	// entry is the number of the present entry. operands points to the routine's result, and last to its last factor.
	entry, operands, last, codes, values, factorStride Register
}

func (s isa) newRunWalk(lines int, widens bool) runWalk {
	w := runWalk{isa: s, lines: lines, widens: widens, entry: GP64(), operands: param("operands"), last: param("factors")}
	w.codes, w.values, w.factorStride = param("codes"), param("values"), param("factorStride")
	IMUL3Q(U32(catalog.OperandBytes), w.last, w.last)
	ADDQ(w.operands, w.last)
	return w
}

// eachRun emits a loop over the runs that calls before, then entry for each of the run's entries, and then after. The argument z
// moves on by one row for each run.
func (w runWalk) eachRun(label string, before func(z Register), entry func(z Register), after func(z Register)) {
	bounds, z := param("bounds"), param("z")
	MOVL(Mem{Base: bounds}, as32(w.entry))
	repeat(label, slot("runs"), func() {
		end := GP64()
		ADDQ(Imm(4), bounds)
		MOVL(Mem{Base: bounds}, end.As32())
		before(z)
		Label(label + "_entry")
		entry(z)
		INCQ(w.entry)
		CMPQ(w.entry, end)
		JB(LabelRef(label + "_entry"))
		after(z)
		ADDQ(slot("stride"), z)
	})
}

func nothing(Register) {}

func as32(r Register) Register {
	virtual, isVirtual := r.(GPVirtual)
	if !isVirtual {
		panic("not a virtual general-purpose register")
	}
	return virtual.As32()
}

// value returns the value of the present entry in every lane.
func (w runWalk) value() VecVirtual {
	code := GP64()
	MOVL(Mem{Base: w.codes, Index: w.entry, Scale: 4}, code.As32())
	return w.broadcast(Mem{Base: w.values, Index: code, Scale: 8})
}

// pick returns the address of the present entry's row of an operand. It prefetches the row of a later entry if the operand asks for that.
func (w runWalk) pick(label string, operand Mem, stride Register, lines int) Register {
	later := clone(operand.Offset(catalog.OperandLaterIDs))
	TESTQ(later, later)
	JZ(LabelRef(label + "_cached"))
	prefetchRow(Mem{Base: pickRow(operand, Mem{Base: later, Index: w.entry, Scale: 4}, stride)}, lines)
	Label(label + "_cached")
	return pickRow(operand, Mem{Base: clone(operand.Offset(catalog.OperandIDs)), Index: w.entry, Scale: 4}, stride)
}

// eachVector calls use with each vector of the present entry's row of a factor, in the routine's precision.
func (w runWalk) eachVector(label string, factor Mem, use func(i int, vector Op)) {
	lines := w.lines
	if w.widens {
		lines = w.lines/2 + 1
	}
	row := w.pick(label, factor, w.factorStride, lines)
	for i := range w.lines * lineBytes / w.bytes {
		if !w.widens {
			use(i, w.at(row, i))
			continue
		}
		wide := w.vector()
		VCVTPS2PD(Mem{Base: row, Disp: i * w.bytes / 2}, wide)
		use(i, wide)
	}
}

// multiplyBy emits a loop that multiplies product by the present entry's rows of the factors from first up to, but not including, end.
func (w runWalk) multiplyBy(product []VecVirtual, first int, end Register) {
	factor := GP64()
	LEAQ(Mem{Base: w.operands, Disp: (1 + first) * catalog.OperandBytes}, factor)
	CMPQ(factor, end)
	JAE(LabelRef("multiplied"))
	Label("factor")
	w.eachVector("factor", Mem{Base: factor}, func(i int, vector Op) { w.multiply(vector, product[i], product[i]) })
	ADDQ(Imm(catalog.OperandBytes), factor)
	CMPQ(factor, end)
	JB(LabelRef("factor"))
	Label("multiplied")
}

// productOn returns registers for a product, the last of which is value. The value can be overwritten last, which saves a register.
func (w runWalk) productOn(value VecVirtual) []VecVirtual {
	return append(w.row(w.lines)[1:], value)
}

// byFactors emits the code few for a routine that is called with the given number of factors, and the code many for more factors.
func byFactors(count uint64, few, many func()) {
	CMPQ(slot("factors"), Imm(count))
	JA(LabelRef("many_factors"))
	few()
	JMP(LabelRef("done"))
	Label("many_factors")
	many()
	Label("done")
}

// SumRuns emits the Sum kernel. Its result is the argument z.
func (s isa) SumRuns(name string, lines int, widens bool) {
	s.routine(name, catalog.Runs, func() {
		w, sums := s.newRunWalk(lines, widens), s.row(lines)
		begin, end := func(Register) { zero(sums) }, func(z Register) { s.store(sums, z) }
		byFactors(1, func() {
			w.eachRun("fiber", begin, func(Register) {
				value := w.value()
				w.eachVector("leaf", Mem{Base: w.last}, func(i int, vector Op) { s.addProduct(vector, value, sums[i]) })
			}, end)
		}, func() {
			w.eachRun("run", begin, func(Register) {
				value := w.value()
				product := w.productOn(value)
				w.eachVector("first", Mem{Base: w.operands, Disp: catalog.OperandBytes}, func(i int, vector Op) { s.multiply(vector, value, product[i]) })
				w.multiplyBy(product, 1, w.last)
				w.eachVector("last", Mem{Base: w.last}, func(i int, vector Op) { s.addProduct(vector, product[i], sums[i]) })
			}, end)
		})
	})
}

// ScatterRuns emits the Scatter kernel of RunKernels.
func (s isa) ScatterRuns(name string, lines int, widens bool) {
	s.routine(name, catalog.Runs, func() {
		w, stride := s.newRunWalk(lines, widens), param("stride")
		byFactors(0, func() {
			held := s.row(lines)
			w.eachRun("fiber", func(z Register) { s.load(held, z) }, func(Register) {
				value, dst := w.value(), w.pick("leaf", Mem{Base: w.operands}, stride, lines)
				for i, v := range held {
					s.addTo(s.at(dst, i), value, v)
				}
			}, nothing)
		}, func() {
			w.eachRun("run", nothing, func(z Register) {
				value := w.value()
				product := w.productOn(value)
				for i, v := range product {
					s.multiply(s.at(z, i), value, v)
				}
				w.multiplyBy(product, 0, w.last)
				dst := w.pick("dst", Mem{Base: w.operands}, stride, lines)
				w.eachVector("last", Mem{Base: w.last}, func(i int, vector Op) { s.addTo(s.at(dst, i), vector, product[i]) })
			}, nothing)
		})
	})
}

// RunDots emits a routine that adds, to each entry's element of the result, the sum of the elements of z∘(the entry's rows of the factors).
func (s isa) RunDots(name string, lines int) {
	s.routine(name, catalog.Runs, func() {
		w := s.newRunWalk(lines, false)
		dst := clone(Mem{Base: w.operands})
		w.eachRun("run", nothing, func(z Register) {
			product := s.row(lines)
			s.load(product, z)
			w.multiplyBy(product, 0, w.last)
			sums := s.dotSums()
			w.eachVector("last", Mem{Base: w.last}, func(i int, vector Op) { VFMADD231PD(vector, product[i], sums[i%2]) })
			s.total()
			element := Mem{Base: dst, Index: w.entry, Scale: 8}
			VADDSD(element, X0, X0)
			VMOVSD(X0, element)
		}, nothing)
	})
}
