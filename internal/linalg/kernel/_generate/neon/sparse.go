package main

import (
	"fmt"

	"tensorcp/generate/catalog"
)

// cursor walks a list of packed entries.
type cursor struct {
	*routine
	packed, values register
	// row and code are temporaries. codeMask is "" if the routine does not read the entries' values.
	row, code, codeMask register
}

// value is the register in which a cursor leaves the value of an entry, in every lane.
const value = firstPair

func (r *routine) newCursor(packed, values register) cursor {
	c := cursor{routine: r, packed: packed, values: values, row: r.scalar(), code: r.scalar(), codeMask: r.scalar()}
	r.op("LSR $8, %s, %s", r.arg("codeField"), c.code)
	r.op("MOVD $1, %s", c.codeMask)
	r.op("LSL %s, %s", c.code, c.codeMask)
	r.op("SUB $1, %s", c.codeMask)
	return c
}

// next emits code that reads an entry and advances past it. The entry's row number is left in c.row.
func (c cursor) next() {
	c.op("MOVD (%s), %s", c.packed, c.row)
	c.add(c.arg("width"), c.packed)
	if c.codeMask != "" {
		// A shift uses only the low bits of its count, and in codeField those bits hold the position of the code.
		c.op("LSR %s, %s, %s", c.arg("codeField"), c.row, c.code)
		c.op("AND %s, %s", c.codeMask, c.code)
		c.op("FMOVD (%s)(%s<<3), %s", c.values, c.code, value.scalar())
		c.add(c.arg("valueStep"), c.values)
		c.broadcast(value)
	}
	c.op("AND %s, %s", c.arg("rowMask"), c.row)
}

// prefetch emits a prefetch of the row of matrix that belongs to a later entry. The argument ahead is the distance to that entry in bytes.
func (c cursor) prefetch(matrix register, lines int) {
	c.op("MOVD (%s)(%s), %s", c.packed, c.arg("ahead"), c.row)
	c.op("AND %s, %s", c.arg("rowMask"), c.row)
	c.address(c.row, matrix, c.arg("stride"))
	c.prefetchRow(c.row, lines)
}

// eachEntry emits a loop over the entries of the next fiber, and advances bounds past the fiber. body finds the address of the
// entry's row of leaf in c.row.
func (c cursor) eachEntry(count register, prefetch, body func()) {
	c.op("MOVWU.P 4(%s), %s", c.arg("bounds"), c.row)
	c.op("MOVWU (%s), %s", c.arg("bounds"), count)
	c.op("SUBW %s, %s", c.row, count)
	c.repeat("entry", count, func() {
		prefetch()
		c.next()
		c.address(c.row, c.arg("leaf"), c.arg("stride"))
		body()
	})
}

func (c cursor) sumFiber(sums row, count register, prefetch bool) {
	sums.eachPair(c.zeroPair)
	c.eachEntry(count, func() {
		if prefetch {
			c.prefetch(c.arg("leaf"), sums.lines)
		}
	}, func() {
		sums.eachPair(func(i int, v vector) {
			c.loadPair(c.row, i, secondPair)
			c.addProduct(secondPair, value, v)
			c.addProduct(secondPair+1, value, v+1)
		})
	})
}

func (e emitter) Gather(name string, lines int, prefetch bool) {
	e.emit(name, catalog.Gather, func(r *routine) {
		entries, sums, count := r.newCursor(r.arg("packed"), r.arg("values")), row{lines: lines}, r.scalar()
		r.repeat("fiber", r.arg("fibers"), func() {
			entries.sumFiber(sums, count, prefetch)
			r.store(sums, r.arg("dst"))
			r.add(r.arg("stride"), r.arg("dst"))
		})
	})
}

// Fold emits the Fold kernel. The sum over the fibers of a node is held in registers if there are enough for both it and a
// fiber's sum, and otherwise in the node's row of dst.
func (e emitter) Fold(name string, lines int, prefetch bool) {
	e.emit(name, catalog.Fold, func(r *routine) {
		entries, count, fibers := r.newCursor(r.arg("packed"), r.arg("values")), r.scalar(), r.scalar()
		sums, total, inRegisters := row{lines: lines}, row{vector(lines * perLine), lines}, 2*lines <= rowLines
		dst, picked := r.arg("dst"), entries.row
		r.repeat("node", r.arg("nodes"), func() {
			if inRegisters {
				total.eachPair(r.zeroPair)
			} else {
				r.zeroPair(0, firstPair)
				sums.eachPair(func(i int, _ vector) { r.storePair(firstPair, dst, i) })
			}
			r.op("MOVWU.P 4(%s), %s", r.arg("counts"), fibers)
			r.repeat("fiber", fibers, func() {
				if prefetch {
					r.prefetchID(picked, r.arg("idsAhead"), r.arg("factor"), lines)
				}
				entries.sumFiber(sums, count, prefetch)
				r.nextID(picked, r.arg("factor"))
				if inRegisters {
					sums.eachPair(func(i int, v vector) {
						r.loadPair(picked, i, firstPair)
						r.addProducts(firstPair, v, total.first+v)
					})
				} else {
					r.addTo(dst, picked, sums)
				}
				r.unlessZero(r.arg("keptStep"), func() {
					r.store(sums, r.arg("kept"))
					r.add(r.arg("keptStep"), r.arg("kept"))
				})
			})
			if inRegisters {
				r.store(total, dst)
			}
			r.add(r.arg("stride"), dst)
		})
	})
}

// addTo emits dst += a∘b, where dst and a are the addresses of rows, and the row b is in registers.
func (r *routine) addTo(dst, a register, b row) {
	b.eachPair(func(i int, v vector) {
		r.loadPair(a, i, firstPair)
		r.loadPair(dst, i, secondPair)
		r.addProducts(firstPair, v, secondPair)
		r.storePair(secondPair, dst, i)
	})
}

// addScaledTo emits dst += value·z, where dst is the address of a row, and the row z is in registers.
func (r *routine) addScaledTo(dst register, z row) {
	z.eachPair(func(i int, v vector) {
		r.loadPair(dst, i, secondPair)
		r.addProduct(value, v, secondPair)
		r.addProduct(value, v+1, secondPair+1)
		r.storePair(secondPair, dst, i)
	})
}

// nextID emits code that reads the next id and advances past it. It leaves in picked the address of the row of matrix that the id names.
func (r *routine) nextID(picked, matrix register) {
	r.op("MOVWU.P 4(%s), %s", r.arg("ids"), picked)
	r.address(picked, matrix, r.arg("stride"))
}

func (r *routine) prefetchID(scratch, ahead, matrix register, lines int) {
	r.op("MOVWU (%s)(%s<<2), %s", r.arg("ids"), ahead, scratch)
	r.address(scratch, matrix, r.arg("stride"))
	r.prefetchRow(scratch, lines)
}

// eachID emits a loop over ids and the rows of sums. body receives the address of the row of matrix that the id names. The row of
// a later id is prefetched as long as more ids remain than the argument last.
func (r *routine) eachID(matrix register, lines int, body func(picked register)) {
	picked := r.scalar()
	r.repeat("row", r.arg("n"), func() {
		r.ifGreater(r.arg("n"), r.arg("last"), func() { r.prefetchID(picked, r.arg("ahead"), matrix, lines) })
		r.nextID(picked, matrix)
		body(picked)
		r.add(r.arg("stride"), r.arg("sums"))
	})
}

func (e emitter) Combine(name string, lines int) {
	e.emit(name, catalog.Indexed, func(r *routine) {
		total := row{lines: lines}
		r.load(total, r.arg("dst"))
		r.eachID(r.arg("other"), lines, func(picked register) {
			total.eachPair(func(i int, v vector) {
				r.loadPair(r.arg("sums"), i, firstPair)
				r.loadPair(picked, i, secondPair)
				r.addProducts(firstPair, secondPair, v)
			})
		})
		r.store(total, r.arg("dst"))
	})
}

func (e emitter) Spread(name string, lines int) {
	e.emit(name, catalog.Indexed, func(r *routine) {
		other := row{lines: lines}
		r.load(other, r.arg("other"))
		r.eachID(r.arg("dst"), lines, func(picked register) { r.addTo(picked, r.arg("sums"), other) })
	})
}

func (e emitter) AddTerms(name string) {
	e.emit(name, catalog.AddTerms, func(r *routine) {
		terms, laterTerms := r.arg("terms"), r.arg("ahead")
		locate := func(term register, field int, matrix string) register {
			picked := r.scalar()
			r.op("MOVWU %d(%s), %s", field, term, picked)
			r.address(picked, r.arg(matrix), r.arg("stride"))
			return picked
		}
		r.add(terms, laterTerms)
		r.repeat("term", r.arg("n"), func() {
			dst, sum, factor := locate(terms, catalog.TermDst, "dst"), locate(terms, catalog.TermSum, "sums"), locate(terms, catalog.TermFactor, "factor")
			laterDst, laterSum := locate(laterTerms, catalog.TermDst, "dst"), locate(laterTerms, catalog.TermSum, "sums")
			r.eachLine(r.arg("stride"), []register{dst, sum, factor, laterDst, laterSum}, func() {
				r.prefetchRow(laterDst, 1)
				r.prefetchRow(laterSum, 1)
				r.load(firstLine, factor)
				r.addTo(dst, sum, firstLine)
			})
			r.op("ADD $%d, %s", catalog.TermBytes, terms)
			r.op("ADD $%d, %s", catalog.TermBytes, laterTerms)
		})
	})
}

func (e emitter) Scatter(name string, lines int) {
	// These are the byte offsets of the fields of a kernel.Span, its size, and the prefetch distance in spans.
	const firstAt, countAt, rowAt, spanBytes, spansAhead = 0, 8, 16, 24, 2
	e.emit(name, catalog.Scatter, func(r *routine) {
		entries, z, count, one := r.newCursor(r.scalar(), r.scalar()), row{lines: lines}, r.scalar(), r.scalar()
		locate := func(dst register, field int, base, step string) register {
			r.op("MOVD %d(%s), %s", field, r.arg("spans"), dst)
			r.address(dst, r.arg(base), r.arg(step))
			return dst
		}
		r.op("MOVD $1, %s", one)
		r.repeat("span", r.arg("n"), func() {
			r.ifGreater(r.arg("n"), register(fmt.Sprint("$", spansAhead)), func() {
				r.prefetchRow(locate(count, spansAhead*spanBytes+rowAt, "z", "stride"), lines)
				r.prefetchRow(locate(count, spansAhead*spanBytes+firstAt, "packed", "width"), 2)
			})
			r.load(z, locate(count, rowAt, "z", "stride"))
			locate(entries.packed, firstAt, "packed", "width")
			locate(entries.values, firstAt, "values", "valueStep")
			r.op("MOVD %d(%s), %s", countAt, r.arg("spans"), count)
			r.repeat("entry", count, func() {
				entries.prefetch(r.arg("dst"), lines)
				entries.next()
				r.unlessZero(r.arg("touched"), func() { r.op("MOVB %s, (%s)(%s)", one, r.arg("touched"), entries.row) })
				r.address(entries.row, r.arg("dst"), r.arg("stride"))
				r.addScaledTo(entries.row, z)
			})
			r.op("ADD $%d, %s", spanBytes, r.arg("spans"))
		})
	})
}

// prefetch emits prefetchLines. It prefetches into L2, which can hold more than L1 of the data that is needed later.
func (e emitter) prefetch() {
	e.emit("prefetchLines", catalog.Prefetch, func(r *routine) {
		at, last, top := r.arg("first"), r.arg("bytes"), r.label("line")
		r.add(at, last)
		r.op("SUB $1, %s", last)
		r.place(top)
		r.op("PRFM (%s), PLDL2KEEP", at)
		r.add(r.arg("step"), at)
		r.op("CMP %s, %s", last, at)
		r.op("BLO %s", top)
		r.op("PRFM (%s), PLDL2KEEP", last)
	})
}
