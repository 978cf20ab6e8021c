package main

import "tensorcp/generate/catalog"

// This file has the elementwise kernels of the losses beyond Poisson's. They follow the x86 routines, which have the comments.

// saturate emits the Saturate kernel. It has registers for only one vector at a time, so each of its sums has two lanes of zeros.
func (e emitter) saturate(name string, withSums bool) {
	const sums, t, weight, total, quotient, result vector = 0, 3, 4, 5, 6, 7
	e.emit(name, catalog.Saturate, func(r *routine) {
		r.loadConstants(constants)
		r.zeroPair(0, sums)
		r.zeroPair(0, sums+2)
		r.repeat("four", r.arg("fours"), func() {
			for half := range 2 {
				r.op("FMOVQ %d(%s), %s", half*vectorBytes, r.arg("odds"), t.scalar())
				r.op("FMOVQ %d(%s), %s", half*vectorBytes, r.arg("weights"), weight.scalar())
				r.binary(fadd, total, t, constants+catalog.One)
				r.binary(fdiv, quotient, constants+catalog.One, total)
				r.binary(fmul, result, weight, quotient)
				r.op("FMOVQ %s, %d(%s)", result.scalar(), half*vectorBytes, r.arg("odds"))
				if !withSums {
					continue
				}
				r.addProduct(r.log(total), weight, sums)
				lost, weighted := total, weight
				r.binary(fsub, lost, total, constants+catalog.One)
				r.binary(fsub, lost, t, lost)
				r.addProduct(lost, result, sums)
				r.binary(fmul, weighted, t, result)
				r.binary(fadd, sums+1, sums+1, weighted)
				r.binary(fmul, quotient, t, quotient)
				r.addProduct(quotient, weighted, sums+2)
			}
			r.advance("odds", "weights")
		})
		r.zeroPair(0, t)
		for i := range vector(3) {
			r.op("FSTPQ (%s, %s), %d(%s)", (sums + i).scalar(), t.scalar(), int(i)*2*vectorBytes, r.arg("sums"))
		}
	})
}

// singleConstants is the first register of the constants in single precision.
const singleConstants vector = 32 - catalog.FirstExpCoefficient - catalog.ExpCoefficients

// exps emits the Exps kernel.
func (e emitter) exps() {
	const sums, powers, shift, rounded, whole vector = 0, 2, 4, 5, 6
	e.emit("expsOfEights", catalog.Exps, func(r *routine) {
		r.loadConstants(singleConstants)
		r.op("VLD1R (%s), [%s]", r.arg("shift"), r.lanes(shift))
		r.zeroPair(0, sums)
		r.repeat("eight", r.arg("eights"), func() {
			r.loadPair(r.arg("x"), 0, powers)
			for half := range vector(2) {
				power := powers + half
				r.binary(fsub, power, power, shift)
				r.binary(fmul, power, power, singleConstants+catalog.Log2E)
				r.binary(fmax, power, power, singleConstants+catalog.LeastPower)
				r.binary(fmin, power, power, singleConstants+catalog.MostPower)
				r.binary(fadd, rounded, power, singleConstants+catalog.Rounder)
				r.binary(fsub, whole, rounded, singleConstants+catalog.Rounder)
				r.binary(fsub, power, power, whole)
				sum := r.polynomial(power, singleConstants+catalog.FirstExpCoefficient, catalog.ExpCoefficients)
				r.op("VSHL $23, %s, %s", r.lanes(rounded), r.lanes(rounded))
				r.op("VADD %s, %s, %s", r.lanes(rounded), r.lanes(sum), r.lanes(power))
				r.binary(fadd, sums+half, sums+half, power)
			}
			r.storePair(powers, r.arg("x"), 0)
			r.advance("x")
		})
		r.storePair(sums, r.arg("sums"), 0)
	})
}

// adagrad emits the Adagrad kernel.
func (e emitter) adagrad() {
	const entries, sums, slopes, rate, penalty, temporary vector = 0, 2, 4, 6, 7, 8
	e.emit("adagradOfEights", catalog.Adagrad, func(r *routine) {
		r.op("FMOVQ %d(%s), %s", catalog.Magnitude*2*vectorBytes, r.arg("constants"), singleConstants.scalar())
		r.op("VLD1R (%s), [%s]", r.arg("rate"), r.lanes(rate))
		r.op("VLD1R (%s), [%s]", r.arg("penalty"), r.lanes(penalty))
		r.repeat("eight", r.arg("eights"), func() {
			r.loadPair(r.arg("u"), 0, entries)
			r.loadPair(r.arg("squares"), 0, sums)
			r.loadPair(r.arg("gradient"), 0, slopes)
			for half := range vector(2) {
				entry, sum, slope := entries+half, sums+half, slopes+half
				r.op("VAND %s.B16, %s.B16, %s.B16", singleConstants, entry, temporary)
				r.binary(fmul, temporary, temporary, entry)
				r.addProduct(temporary, penalty, slope)
				r.addProduct(slope, slope, sum)
				r.unary(fsqrt, temporary, sum)
				r.binary(fdiv, slope, slope, temporary)
				r.op("VFMLS %s, %s, %s", r.lanes(rate), r.lanes(slope), r.lanes(entry))
			}
			r.storePair(entries, r.arg("u"), 0)
			r.storePair(sums, r.arg("squares"), 0)
			r.advance("u", "squares", "gradient")
		})
	})
}
