package main

import "tensorcp/generate/catalog"

// FiberDots emits a routine that adds, to each entry's element of dst, the dot product of the entry's row of leaf with its
// fiber's row of y.
func (e emitter) FiberDots(name string, lines int) {
	e.emit(name, catalog.FiberDots, func(r *routine) {
		entries, y, count := cursor{routine: r, packed: r.arg("packed"), row: r.scalar()}, row{lines: lines}, r.scalar()
		prefetch := func() { r.unlessZero(r.arg("ahead"), func() { entries.prefetch(r.arg("leaf"), lines) }) }
		r.repeat("fiber", r.arg("fibers"), func() {
			r.load(y, r.arg("y"))
			entries.eachEntry(count, prefetch, func() { r.addDot(entries.row, y) })
			r.add(r.arg("stride"), r.arg("y"))
		})
	})
}

// The vector registers of the Quotients kernel. Each of logs, products, rates and counts is the first of a pair, and the
// constants occupy the highest registers.
const (
	logs, products, rates, counts vector = 0, 2, 4, 6
	exponent, fraction, ratio     vector = 8, 9, 10
	square, series, nextTerm      vector = 11, 12, 13
	constants                     vector = 32 - catalog.FirstCoefficient - catalog.Coefficients
)

// quotients emits the Quotients kernel, which handles four rates at a time. It stores four partial sums of count·log(rate), and
// then four of count·rate.
func (e emitter) quotients() {
	e.emit("quotientsOfFours", catalog.Quotients, func(r *routine) {
		r.loadConstants(constants)
		sums := row{logs, 1}
		sums.eachPair(r.zeroPair)
		r.repeat("four", r.arg("fours"), func() {
			r.loadPair(r.arg("rates"), 0, rates)
			r.loadPair(r.arg("counts"), 0, counts)
			for half := range vector(2) {
				rate, count := rates+half, counts+half
				r.binary(fmax, rate, rate, constants+catalog.LeastRate)
				r.addProduct(r.log(rate), count, logs+half)
				r.addProduct(rate, count, products+half)
				r.binary(fdiv, rate, count, rate)
			}
			r.storePair(rates, r.arg("rates"), 0)
			r.advance("rates", "counts")
		})
		r.store(sums, r.arg("sums"))
	})
}

// log returns the logarithm of x = 2ᵏ·f, with f between √½ and √2, as k·log 2 + 2·artanh((f − 1)/(f + 1)).
func (r *routine) log(x vector) vector {
	r.op("VADD %s.D2, %s.D2, %s.D2", constants+catalog.ToRootHalf, x, fraction)
	r.op("VUSHR $52, %s.D2, %s.D2", fraction, exponent)
	r.op("VORR %s.B16, %s.B16, %s.B16", constants+catalog.TwoTo52, exponent, exponent)
	r.binary(fsub, exponent, exponent, constants+catalog.ExponentBias)
	r.op("VAND %s.B16, %s.B16, %s.B16", constants+catalog.Mantissa, fraction, fraction)
	r.op("VADD %s.D2, %s.D2, %s.D2", constants+catalog.RootHalf, fraction, fraction)

	r.binary(fsub, ratio, fraction, constants+catalog.One)
	r.binary(fadd, fraction, fraction, constants+catalog.One)
	r.binary(fdiv, ratio, ratio, fraction)
	r.binary(fmul, square, ratio, ratio)
	sum := r.polynomial(square, constants+catalog.FirstCoefficient, catalog.Coefficients)
	r.binary(fmul, sum, sum, ratio)
	r.addProduct(exponent, constants+catalog.LogTwo, sum)
	return sum
}

// polynomial returns the value at x of the polynomial whose coefficients are in consecutive registers, the constant term first.
func (r *routine) polynomial(x, first, coefficients vector) vector {
	// A fused multiply-add overwrites its addend, so the steps of Horner's rule alternate between two registers.
	sum := first + coefficients - 1
	for i := coefficients - 2; i >= 0; i-- {
		next := []vector{series, nextTerm}[i%2]
		r.op("VMOV %s.B16, %s.B16", first+i, next)
		r.addProduct(sum, x, next)
		sum = next
	}
	return sum
}

// loadConstants fills the registers from first on with the constants of a table that has two vectors for each.
func (r *routine) loadConstants(first vector) {
	for v := first; v < 32; v++ {
		r.op("FMOVQ %d(%s), %s", int(v-first)*2*vectorBytes, r.arg("constants"), v.scalar())
	}
}

// advance moves some arguments on by two vectors.
func (r *routine) advance(names ...string) {
	for _, name := range names {
		r.op("ADD $%d, %s", 2*vectorBytes, r.arg(name))
	}
}
