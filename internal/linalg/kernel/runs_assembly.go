//go:build amd64 || arm64

package kernel

import "unsafe"

// runsFunc is a routine for runs of entries. operands points to a list of rawOperand: first the routine's result, and then the
// given number of factors.
type runsFunc[A Float] func(operands *uint64, factors int, bounds *uint32, runs int, codes *uint32, values *float64, z *A, stride, factorStride int)

// rawOperand is an Operand as the assembly takes it. The generator's package catalog has the offsets of its fields.
type rawOperand struct {
	// columns points to the first column of the present panel.
	columns unsafe.Pointer
	ids     *uint32
	// laterIDs points to the row numbers to prefetch, and is nil if the matrix is small enough to stay in the cache.
	laterIDs *uint32
}

func (o Operand[T]) raw(column, entries, ahead, cached int) rawOperand {
	raw := rawOperand{columns: unsafe.Pointer(&o.Matrix[column])}
	if o.IDs == nil {
		return raw
	}
	ids := o.IDs[:entries+Lookahead]
	if raw.ids = &ids[0]; bytesOf[T](len(o.Matrix)) > cached {
		raw.laterIDs = &ids[ahead]
	}
	return raw
}

// runAssembly holds the generated routines that implement RunKernels.
type runAssembly[F, A Float] struct{ sum, scatter []runsFunc[A] }

func (s *runAssembly[F, A]) kernels() RunKernels[F, A] {
	return RunKernels[F, A]{
		Sum: func(dst []A, stride int, runs *Runs[F]) {
			runPanels(s.sum, Operand[A]{Matrix: dst[:(len(runs.Bounds)-1)*stride]}, 1, stride, runs, dst)
		},
		Scatter: func(dst Operand[A], stride int, runs *Runs[F], z []A) { runPanels(s.scatter, dst, 1, stride, runs, z) },
	}
}

func (s *assembly) RunDots(dst []float64, runs *Runs[float64], z []float64) {
	clear(dst[runs.Bounds[0]:runs.Bounds[len(runs.Bounds)-1]])
	runPanels(s.runDots, Operand[float64]{Matrix: dst}, 0, runs.Stride, runs, z)
}

// runPanels runs a routine on one panel of columns after another. dstStep is as for indexedPanels.
func runPanels[F, A Float](routines []runsFunc[A], dst Operand[A], dstStep, stride int, runs *Runs[F], z []A) {
	count := len(runs.Bounds) - 1
	if count <= 0 {
		return
	}
	entries := int(runs.Bounds[count])
	_, _ = z[count*stride-1], runs.Codes[entries-1]
	// An entry that has several rows takes longer, so its rows are prefetched fewer entries ahead. Its matrices also push each
	// other's rows out of the cache, so only a much smaller matrix stays there.
	ahead, cached := Lookahead, cachedBytes
	if len(runs.Factors) > 1 || len(runs.Factors) == 1 && dst.IDs != nil {
		ahead, cached = Lookahead*3/8, cachedBytes/4
	}
	var operands [1 + MostFactors]rawOperand
	for c := 0; c < stride; {
		operands[0] = dst.raw(c*dstStep, entries, ahead, cached)
		for k, factor := range runs.Factors {
			operands[1+k] = factor.raw(c, entries, ahead, cached)
		}
		lines := panel((stride-c)/LineOf[A](), len(routines))
		routines[lines-1]((*uint64)(unsafe.Pointer(&operands)), len(runs.Factors), &runs.Bounds[0], count, &runs.Codes[0], &runs.Values[0],
			&z[c], bytesOf[A](stride), bytesOf[F](runs.Stride))
		c += lines * LineOf[A]()
	}
}
