package main

import "tensorcp/generate/catalog"

// Tile emits a routine that computes a column of tiles of a matrix product. Each tile has height rows and is lines cache lines
// wide, and is accumulated in registers.
func (e emitter) Tile(name string, lines, height int) {
	e.emit(name, catalog.Tile, func(r *routine) {
		sums, starts := make([]row, height), make([]register, height)
		for i := range sums {
			sums[i] = row{vector(i * lines * perLine), lines}
			starts[i] = r.scalar()
		}
		ofB := row{vector(height * lines * perLine), lines}
		a, c, b, later, steps := r.arg("a"), r.arg("c"), r.scalar(), r.scalar(), r.scalar()
		r.repeat("tile", r.arg("tiles"), func() {
			r.op("ADD %s, %s, %s", r.arg("ahead"), a, later)
			r.op("MOVD %s, %s", r.arg("b"), b)
			r.op("MOVD %s, %s", r.arg("k"), steps)
			for i, sum := range sums {
				sum.eachPair(r.zeroPair)
				r.op("MOVD %s, %s", a, starts[i])
				r.add(r.arg("aRow"), a)
			}
			r.repeat("step", steps, func() {
				r.load(ofB, b)
				r.prefetchRow(later, 1)
				for i, sum := range sums {
					element := firstPair + vector(i%4)
					r.op("VLD1R.P (%s)(%s), [%s]", starts[i], r.arg("aCol"), r.lanes(element))
					for j := range vector(lines * perLine) {
						r.addProduct(ofB.first+j, element, sum.first+j)
					}
				}
				r.add(r.arg("bStride"), b)
				r.add(r.arg("aheadStep"), later)
			})
			for _, sum := range sums {
				r.unlessZero(r.arg("add"), func() {
					r.load(ofB, c)
					for j := range vector(lines * perLine) {
						r.binary(fadd, sum.first+j, sum.first+j, ofB.first+j)
					}
				})
				r.store(sum, c)
				r.add(r.arg("cStride"), c)
			}
		})
	})
}

// A loop over whole rows keeps in registers one cache line of each of its two operands, and one cache line of sums.
var firstLine, secondLine, lineOfSums = row{0, 1}, row{perLine, 1}, row{2 * perLine, 1}

// eachLine emits a loop over the given number of bytes, one cache line at a time. Each of the addresses advances by a line in each step.
func (r *routine) eachLine(bytes register, addresses []register, body func()) {
	left := r.scalar()
	r.op("MOVD %s, %s", bytes, left)
	r.countDown("line", left, lineBytes, func() {
		body()
		for _, address := range addresses {
			r.op("ADD $%d, %s", lineBytes, address)
		}
	})
}

// total emits a horizontal sum of a pair of registers, which it leaves in the lowest lane of the first.
func (r *routine) total(pair vector) {
	r.binary(fadd, pair, pair, pair+1)
	r.unary(sumLanes, pair, pair)
}

func (e emitter) RowDots(name string) {
	e.emit(name, catalog.RowDots, func(r *routine) {
		a, b, sums := r.arg("a"), r.arg("b"), lineOfSums.first
		r.repeat("row", r.arg("n"), func() {
			lineOfSums.eachPair(r.zeroPair)
			r.eachLine(r.arg("stride"), []register{a, b}, func() {
				r.load(firstLine, a)
				r.load(secondLine, b)
				firstLine.eachPair(func(_ int, v vector) { r.addProducts(v, secondLine.first+v, sums+v) })
			})
			r.binary(fadd, sums, sums, sums+2)
			r.binary(fadd, sums+1, sums+1, sums+3)
			r.total(sums)
			r.op("FMOVD.P %s, 8(%s)", sums.scalar(), r.arg("dst"))
		})
	})
}

// addDot emits code that adds the dot product of y and the row at picked to the element at dst, and then advances dst by one element.
func (r *routine) addDot(picked register, y row) {
	r.op("FMOVD (%s), %s", r.arg("dst"), firstPair.scalar())
	r.op("VMOVI $0, %s.B16", firstPair+1)
	y.eachPair(func(i int, v vector) {
		r.loadPair(picked, i, secondPair)
		r.addProducts(secondPair, v, firstPair)
	})
	r.total(firstPair)
	r.op("FMOVD.P %s, 8(%s)", firstPair.scalar(), r.arg("dst"))
}

func (e emitter) PickDots(name string, lines int) {
	e.emit(name, catalog.Indexed, func(r *routine) {
		y := row{lines: lines}
		r.load(y, r.arg("sums"))
		r.eachID(r.arg("other"), lines, func(picked register) { r.addDot(picked, y) })
	})
}

// eachPickedLine emits a loop over the rows of dst, each paired with the row of factor that its id names, and an inner loop over
// the cache lines of the two rows. It prefetches the row of a later id, or of the last id near the end. body finds the line of
// factor in firstLine, and must leave there the line to be stored in dst.
func (r *routine) eachPickedLine(beforeRow func(), body func()) {
	dst, picked, later := r.arg("dst"), r.scalar(), r.scalar()
	r.repeat("row", r.arg("n"), func() {
		r.op("CMP %s, %s", r.arg("ahead"), r.arg("n"))
		r.op("CSEL LT, %s, %s, %s", r.arg("n"), r.arg("ahead"), later)
		r.op("SUB $1, %s", later)
		r.prefetchID(later, later, r.arg("factor"), 0)
		r.nextID(picked, r.arg("factor"))
		beforeRow()
		r.eachLine(r.arg("stride"), []register{dst, picked, later}, func() {
			r.prefetchRow(later, 1)
			r.load(firstLine, picked)
			body()
			r.store(firstLine, dst)
		})
	})
}

func (e emitter) Hadamard(name string) {
	e.emit(name, catalog.Hadamard, func(r *routine) {
		r.eachPickedLine(func() {}, func() {
			r.load(secondLine, r.arg("dst"))
			for v := range vector(perLine) {
				r.binary(fmul, v, v, secondLine.first+v)
			}
		})
	})
}

func (e emitter) PickScaled(name string) {
	e.emit(name, catalog.PickScaled, func(r *routine) {
		r.eachPickedLine(func() { r.op("VLD1R.P 8(%s), [%s]", r.arg("scales"), r.lanes(value)) }, func() {
			for v := range vector(perLine) {
				r.binary(fmul, v, v, value)
			}
		})
	})
}

func (e emitter) Blend(name string) {
	const keep, take = firstPair, secondPair
	e.emit(name, catalog.Blend, func(r *routine) {
		dst, src := r.arg("dst"), r.arg("src")
		r.op("FMOVD %s, %s", r.arg("keep"), keep.scalar())
		r.op("FMOVD %s, %s", r.arg("take"), take.scalar())
		r.broadcast(keep)
		r.broadcast(take)
		r.eachLine(r.arg("bytes"), []register{dst, src}, func() {
			r.load(firstLine, dst)
			r.load(secondLine, src)
			for v := range vector(perLine) {
				r.binary(fmul, v, v, keep)
				r.addProduct(secondLine.first+v, take, v)
			}
			r.store(firstLine, dst)
		})
	})
}

// Convert emits a routine that converts rows from float64 to float32 if narrows is true, and from float32 to float64 otherwise.
// It converts as many columns as a padded row of float64 has.
func (e emitter) Convert(name string, narrows bool) {
	e.emit(name, catalog.Convert, func(r *routine) {
		double, single := r.arg("double"), r.scalar()
		r.repeat("row", r.arg("n"), func() {
			r.op("MOVD %s, %s", r.arg("single"), single)
			r.eachLine(r.arg("doubleStride"), []register{double}, func() {
				if narrows {
					r.narrowLine(double, single)
				} else {
					r.widenLine(double, single)
				}
				r.op("ADD $%d, %s", lineBytes/2, single)
			})
			r.add(r.arg("singleStride"), r.arg("single"))
		})
	})
}

func (r *routine) narrowLine(double, single register) {
	r.load(firstLine, double)
	firstLine.eachPair(func(_ int, v vector) {
		r.unary(narrowLow, firstPair+v/2, v)
		r.unary(narrowHigh, firstPair+v/2, v+1)
	})
	r.storePair(firstPair, single, 0)
}

func (r *routine) widenLine(double, single register) {
	r.loadPair(single, 0, firstPair)
	firstLine.eachPair(func(_ int, v vector) {
		r.unary(widenLow, v, firstPair+v/2)
		r.unary(widenHigh, v+1, firstPair+v/2)
	})
	r.store(firstLine, double)
}
