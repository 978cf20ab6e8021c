package main

import "tensorcp/generate/catalog"

// runWalk emits the loops of a routine over runs of entries. A product is held in the first registers, and a sum in the
// registers after them.
type runWalk struct {
	*routine
	product row
	// widens says that the factors are float32 although the routine computes in float64.
	widens bool
	// entry is the number of the present entry, and end is the number of the entry after its run.
	entry, end register
	// factor points to an operand, and last to the last operand. picked and ids are temporaries.
	factor, last, picked, ids register
}

func (r *routine) newRunWalk(lines int, widens bool) runWalk {
	w := runWalk{
		routine: r, product: row{lines: lines}, widens: widens,
		entry: r.scalar(), end: r.scalar(), factor: r.scalar(), last: r.scalar(), picked: r.scalar(), ids: r.scalar(),
	}
	r.op("MOVD $%d, %s", catalog.OperandBytes, w.picked)
	r.op("MOVD %s, %s", r.arg("factors"), w.last)
	r.address(w.last, r.arg("operands"), w.picked)
	return w
}

// eachRun emits a loop over the runs that calls before, then entry for each of the run's entries, and then after. The argument z
// moves on by one row for each run.
func (w runWalk) eachRun(before, entry, after func()) {
	w.op("MOVWU (%s), %s", w.arg("bounds"), w.entry)
	w.repeat("run", w.arg("runs"), func() {
		w.op("MOVWU.W 4(%s), %s", w.arg("bounds"), w.end)
		before()
		top := w.label("entry")
		w.place(top)
		entry()
		w.op("ADD $1, %s", w.entry)
		w.op("CMP %s, %s", w.end, w.entry)
		w.op("BLO %s", top)
		after()
		w.add(w.arg("stride"), w.arg("z"))
	})
}

func nothing() {}

// loadValue leaves the value of the present entry in every lane of the register value.
func (w runWalk) loadValue() {
	w.op("MOVWU (%s)(%s<<2), %s", w.arg("codes"), w.entry, w.picked)
	w.op("FMOVD (%s)(%s<<3), %s", w.arg("values"), w.picked, value.scalar())
	w.broadcast(value)
}

// pick leaves in dst the address of the present entry's row of an operand. It prefetches the row of a later entry if the operand asks for that.
func (w runWalk) pick(dst, operand, stride register) {
	locate := func() {
		w.op("MOVWU (%s)(%s<<2), %s", w.ids, w.entry, dst)
		w.op("MOVD (%s), %s", operand, w.ids)
		w.address(dst, w.ids, stride)
	}
	w.op("MOVD %d(%s), %s", catalog.OperandLaterIDs, operand, w.ids)
	w.unlessZero(w.ids, func() {
		locate()
		w.prefetchRow(dst, w.product.lines)
	})
	w.op("MOVD %d(%s), %s", catalog.OperandIDs, operand, w.ids)
	locate()
}

// eachPairOf calls use for each pair of vectors of the present entry's row of a factor, with the pair in secondPair, in the routine's precision.
func (w runWalk) eachPairOf(factor register, use func(i int, v vector)) {
	w.pick(w.picked, factor, w.arg("factorStride"))
	w.product.eachPair(func(i int, v vector) {
		if w.widens {
			w.op("FMOVQ %d(%s), %s", i*vectorBytes/2, w.picked, (secondPair + 1).scalar())
			w.unary(widenLow, secondPair, secondPair+1)
			w.unary(widenHigh, secondPair+1, secondPair+1)
		} else {
			w.loadPair(w.picked, i, secondPair)
		}
		use(i, v)
	})
}

// multiplyByFactors emits a loop that multiplies the product by the present entry's row of every factor.
func (w runWalk) multiplyByFactors() {
	top := w.label("factor")
	w.op("MOVD %s, %s", w.arg("operands"), w.factor)
	w.place(top)
	w.op("ADD $%d, %s", catalog.OperandBytes, w.factor)
	w.eachPairOf(w.factor, func(_ int, v vector) {
		w.binary(fmul, v, v, secondPair)
		w.binary(fmul, v+1, v+1, secondPair+1)
	})
	w.op("CMP %s, %s", w.last, w.factor)
	w.op("BLO %s", top)
}

// SumRuns emits the Sum kernel. Its result is the argument z.
func (e emitter) SumRuns(name string, lines int, widens bool) {
	e.emit(name, catalog.Runs, func(r *routine) {
		w, sums, done := r.newRunWalk(lines, widens), row{vector(lines * perLine), lines}, r.label("done")
		begin, end := func() { sums.eachPair(r.zeroPair) }, func() { r.store(sums, r.arg("z")) }
		r.ifGreater(r.arg("factors"), "$1", func() {
			w.eachRun(begin, func() {
				w.loadValue()
				for v := range sums.first {
					r.op("VMOV %s.B16, %s.B16", value, v)
				}
				w.multiplyByFactors()
				for v := range sums.first {
					r.binary(fadd, sums.first+v, sums.first+v, v)
				}
			}, end)
			r.op("B %s", done)
		})
		w.eachRun(begin, func() {
			w.loadValue()
			w.eachPairOf(w.last, func(_ int, v vector) {
				r.addProduct(secondPair, value, sums.first+v)
				r.addProduct(secondPair+1, value, sums.first+v+1)
			})
		}, end)
		r.place(done)
	})
}

// ScatterRuns emits the Scatter kernel of RunKernels.
func (e emitter) ScatterRuns(name string, lines int, widens bool) {
	e.emit(name, catalog.Runs, func(r *routine) {
		w := r.newRunWalk(lines, widens)
		loadZ := func() { r.load(w.product, r.arg("z")) }
		w.eachRun(loadZ, func() {
			r.unlessZero(r.arg("factors"), func() {
				loadZ()
				w.multiplyByFactors()
			})
			w.loadValue()
			w.pick(w.picked, r.arg("operands"), r.arg("stride"))
			r.addScaledTo(w.picked, w.product)
		}, nothing)
	})
}

// RunDots emits a routine that adds, to each entry's element of the result, the sum of the elements of z∘(the entry's rows of the factors).
func (e emitter) RunDots(name string, lines int) {
	e.emit(name, catalog.Runs, func(r *routine) {
		w, dst := r.newRunWalk(lines, false), r.scalar()
		r.op("MOVD (%s), %s", r.arg("operands"), dst)
		w.eachRun(nothing, func() {
			r.load(w.product, r.arg("z"))
			w.multiplyByFactors()
			r.op("FMOVD (%s)(%s<<3), %s", dst, w.entry, firstPair.scalar())
			r.op("VMOVI $0, %s.B16", firstPair+1)
			for v := range vector(lines * perLine) {
				r.binary(fadd, firstPair+v%2, firstPair+v%2, v)
			}
			r.total(firstPair)
			r.op("FMOVD %s, (%s)(%s<<3)", firstPair.scalar(), dst, w.entry)
		}, nothing)
	})
}
