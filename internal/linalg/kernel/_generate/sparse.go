package main

import (
	"slices"

	. "github.com/mmcloughlin/avo/build"
	. "github.com/mmcloughlin/avo/operand"
	. "github.com/mmcloughlin/avo/reg"

	"tensorcp/generate/catalog"
)

// cursor walks a list of packed entries.
type cursor struct {
	packed, values, rowMask, codeField Register
	// marks makes next set touched[row] for each entry, unless the argument touched is nil.
	marks bool
}

// next steps past an entry. It returns the address of the entry's row of matrix, and its value in every lane.
func (c cursor) next(s isa, matrix, stride Register) (Register, VecVirtual) {
	row, code := clone(Mem{Base: c.packed}), GP64()
	BEXTRQ(c.codeField, row, code)
	ANDQ(c.rowMask, row)
	if c.marks {
		touched := param("touched")
		TESTQ(touched, touched)
		JZ(LabelRef("unmarked"))
		MOVB(Imm(1), Mem{Base: touched, Index: row, Scale: 1})
		Label("unmarked")
	}
	IMULQ(stride, row)
	ADDQ(matrix, row)
	value := s.broadcast(Mem{Base: c.values, Index: code, Scale: 8})
	ADDQ(slot("width"), c.packed)
	ADDQ(slot("valueStep"), c.values)
	return row, value
}

// prefetch emits a prefetch of the row of matrix that belongs to a later entry, which lies ahead bytes after the cursor.
func (c cursor) prefetch(matrix, stride, ahead Register, lines int) {
	later := clone(Mem{Base: c.packed, Index: ahead, Scale: 1})
	ANDQ(c.rowMask, later)
	IMULQ(stride, later)
	prefetchRow(Mem{Base: matrix, Index: later, Scale: 1}, lines)
}

// sumFiber emits code that computes Σ value·leaf[row] over the entries of the next fiber, and advances bounds and the cursor past
// the fiber. It returns the registers that hold the sum. If ahead is nil, it emits no prefetch.
func (s isa) sumFiber(entries cursor, bounds, leaf, stride, ahead Register, lines int) []VecVirtual {
	count, sums := GP64(), s.row(lines)
	MOVL(Mem{Base: bounds, Disp: 4}, count.As32())
	SUBL(Mem{Base: bounds}, count.As32())
	ADDQ(Imm(4), bounds)
	zero(sums)
	repeat("entry", count, func() {
		if ahead != nil {
			entries.prefetch(leaf, stride, ahead, lines)
		}
		row, value := entries.next(s, leaf, stride)
		for i, sum := range sums {
			s.addProduct(s.at(row, i), value, sum)
		}
	})
	return sums
}

func newCursor() cursor {
	return cursor{param("packed"), param("values"), param("rowMask"), param("codeField"), false}
}

func aheadIf(prefetch bool) Register {
	if !prefetch {
		return nil
	}
	return param("ahead")
}

func (s isa) Gather(name string, lines int, prefetch bool) {
	s.routine(name, catalog.Gather, func() {
		dst, bounds, leaf, stride := param("dst"), param("bounds"), param("leaf"), param("stride")
		entries, ahead := newCursor(), aheadIf(prefetch)
		repeat("fiber", param("fibers"), func() {
			s.store(s.sumFiber(entries, bounds, leaf, stride, ahead, lines), dst)
			ADDQ(stride, dst)
		})
	})
}

// Fold emits the Fold kernel. There are too few registers for all of its arguments, so those that change only once for each node
// or fiber stay on the stack.
func (s isa) Fold(name string, lines int, prefetch bool) {
	s.routine(name, catalog.Fold, func() {
		bounds, leaf, stride, ids := param("bounds"), param("leaf"), param("stride"), param("ids")
		entries, ahead := newCursor(), aheadIf(prefetch)
		repeat("node", slot("nodes"), func() {
			fibers, total := GP64(), s.newTotal(lines)
			MOVL(Mem{Base: param("counts")}, fibers.As32())
			ADDQ(Imm(4), slot("counts"))
			repeat("fiber", fibers, func() {
				if prefetch {
					prefetchRow(Mem{Base: pickRow(slot("factor"), Mem{Base: ids, Index: param("idsAhead"), Scale: 4}, stride)}, lines)
				}
				sums := s.sumFiber(entries, bounds, leaf, stride, ahead, lines)
				total.add(pickRow(slot("factor"), Mem{Base: ids}, stride), sums)
				ADDQ(Imm(4), ids)
				s.keep(sums)
			})
			total.store()
			ADDQ(stride, slot("dst"))
		})
	})
}

// keep emits code that stores the sum of a fiber in the next row of the argument kept, unless keptStep is 0.
func (s isa) keep(sums []VecVirtual) {
	step := param("keptStep")
	TESTQ(step, step)
	JZ(LabelRef("not_kept"))
	s.store(sums, param("kept"))
	ADDQ(step, slot("kept"))
	Label("not_kept")
}

// nodeSum accumulates the sum over the fibers of one node. The sum is held in registers if there are enough for both it and a
// fiber's sum, and otherwise in the node's row of dst.
type nodeSum struct {
	isa
	registers []VecVirtual
}

func (s isa) newTotal(lines int) nodeSum {
	t := nodeSum{isa: s}
	if vectors := lines * lineBytes / s.bytes; 2*vectors+2 <= s.registers {
		t.registers = s.row(lines)
		zero(t.registers)
		return t
	}
	cleared := s.vectors(1)
	zero(cleared)
	s.store(slices.Repeat(cleared, lines*lineBytes/s.bytes), param("dst"))
	return t
}

func (t nodeSum) add(row Register, sums []VecVirtual) {
	if t.registers != nil {
		for i, sum := range sums {
			t.addProduct(t.at(row, i), sum, t.registers[i])
		}
		return
	}
	dst := param("dst")
	for i, sum := range sums {
		t.addTo(t.at(dst, i), t.at(row, i), sum)
	}
}

func (t nodeSum) store() {
	if t.registers != nil {
		t.isa.store(t.registers, param("dst"))
	}
}

// eachID emits a loop over ids and the rows of sums. body receives the addresses of the row of matrix that the id names, and of
// the row of sums. The row of a later id is prefetched as long as more ids remain than the argument last.
func eachID(matrix Register, lines int, body func(picked, sums Register)) {
	sums, ids, n, stride := param("sums"), param("ids"), param("n"), param("stride")
	ahead, last := param("ahead"), param("last")
	repeat("row", n, func() {
		CMPQ(n, last)
		JLE(LabelRef("near_end"))
		prefetchRow(Mem{Base: pickRow(matrix, Mem{Base: ids, Index: ahead, Scale: 4}, stride)}, lines)
		Label("near_end")
		body(pickRow(matrix, Mem{Base: ids}, stride), sums)
		ADDQ(stride, sums)
		ADDQ(Imm(4), ids)
	})
}

func (s isa) Combine(name string, lines int) {
	s.routine(name, catalog.Indexed, func() {
		dst, total := param("dst"), s.row(lines)
		s.load(total, dst)
		eachID(param("other"), lines, func(picked, sums Register) {
			for i, v := range total {
				term := s.vector()
				VMOVUPD(s.at(sums, i), term)
				s.addProduct(s.at(picked, i), term, v)
			}
		})
		s.store(total, dst)
	})
}

func (s isa) Spread(name string, lines int) {
	s.routine(name, catalog.Indexed, func() {
		row := s.row(lines)
		s.load(row, param("other"))
		eachID(param("dst"), lines, func(picked, sums Register) {
			for i, v := range row {
				s.addTo(s.at(picked, i), s.at(sums, i), v)
			}
		})
	})
}

// addTo emits dst += a·b.
func (s isa) addTo(dst Mem, a Op, b VecVirtual) {
	sum := s.vector()
	VMOVUPD(dst, sum)
	s.addProduct(a, b, sum)
	VMOVUPD(sum, dst)
}

// AddTerms emits the AddTerms kernel. It keeps no whole row in registers, so one routine serves every width.
func (s isa) AddTerms(name string) {
	s.routine(name, catalog.AddTerms, func() {
		terms, stride, ahead := param("terms"), param("stride"), param("ahead")
		repeat("term", param("n"), func() {
			row := func(matrix string, field int) Mem {
				return Mem{Base: pickRow(slot(matrix), Mem{Base: terms, Disp: field}, stride)}
			}
			laterRow := func(matrix string, field int) Mem {
				return Mem{Base: pickRow(slot(matrix), Mem{Base: terms, Index: ahead, Scale: 1, Disp: field}, stride)}
			}
			dst, sum, factor := row("dst", catalog.TermDst), row("sums", catalog.TermSum), row("factor", catalog.TermFactor)
			later := []Mem{laterRow("dst", catalog.TermDst), laterRow("sums", catalog.TermSum)}
			offset := GP64()
			XORQ(offset, offset)
			Label("line")
			for _, row := range later {
				PREFETCHT0(row.Idx(offset, 1))
			}
			for i, v := range s.row(1) {
				at := func(row Mem) Mem { return row.Idx(offset, 1).Offset(i * s.bytes) }
				VMOVUPD(at(factor), v)
				s.addTo(at(dst), at(sum), v)
			}
			ADDQ(Imm(lineBytes), offset)
			CMPQ(offset, stride)
			JL(LabelRef("line"))
			ADDQ(Imm(catalog.TermBytes), terms)
		})
	})
}

func (s isa) Scatter(name string, lines int) {
	s.routine(name, catalog.Scatter, func() {
		dst, stride, spans, n := param("dst"), param("stride"), param("spans"), param("n")
		rowMask, codeField, ahead := param("rowMask"), param("codeField"), param("ahead")
		address := func(field int, step Op, base string) Register {
			r := clone(Mem{Base: spans, Disp: 8 * field})
			IMULQ(step, r)
			ADDQ(slot(base), r)
			return r
		}
		repeat("span", n, func() {
			z := s.row(lines)
			CMPQ(n, Imm(2))
			JLE(LabelRef("near_end"))
			prefetchRow(Mem{Base: address(2+2*3, stride, "z")}, lines)
			prefetchRow(Mem{Base: address(2*3, slot("width"), "packed")}, 2)
			Label("near_end")
			s.load(z, address(2, stride, "z"))
			entries := cursor{address(0, slot("width"), "packed"), address(0, slot("valueStep"), "values"), rowMask, codeField, true}
			repeat("entry", clone(Mem{Base: spans, Disp: 8}), func() {
				entries.prefetch(dst, stride, ahead, lines)
				row, value := entries.next(s, dst, stride)
				for i, v := range z {
					s.addTo(s.at(row, i), value, v)
				}
			})
			ADDQ(Imm(24), spans)
		})
	})
}

// prefetch emits prefetchLines, which needs no vector instructions. It prefetches into L2, which can hold more than L1 of the
// data that is needed later.
func prefetch() {
	begin("prefetchLines", catalog.Prefetch)
	at, step, last := param("first"), param("step"), param("bytes")
	LEAQ(Mem{Base: at, Index: last, Scale: 1, Disp: -1}, last)
	Label("line")
	PREFETCHT1(Mem{Base: at})
	ADDQ(step, at)
	CMPQ(at, last)
	JB(LabelRef("line"))
	PREFETCHT1(Mem{Base: last})
	RET()
}
