package kernel

import "slices"

// Lookahead is the number of readable elements that must follow the last row number of an Operand. The kernels read row numbers
// ahead in order to prefetch their rows. The further elements may hold anything.
const Lookahead = 32

// Operand is a matrix, together with the row of it that each entry of a list names.
type Operand[T Float] struct {
	Matrix []T
	IDs    []uint32
}

// Runs is a list of entries in coordinate form, cut into runs of consecutive entries. The product of entry i is the row
//
//	p[i] = Values[Codes[i]] · Factors[0].Matrix[Factors[0].IDs[i]] ∘ Factors[1].Matrix[Factors[1].IDs[i]] ∘ …
type Runs[F Float] struct {
	// Run r has the entries from Bounds[r] up to Bounds[r+1]. No run is empty.
	Bounds []uint32
	Codes  []uint32
	Values []float64
	// Factors has at most MostFactors matrices, whose rows are Stride elements long.
	Factors []Operand[F]
	Stride  int
}

// MostFactors is the most matrices whose rows one product may have.
const MostFactors = 16

// RunKernels holds the kernels of a pass over runs of entries. They read factors with elements of type F, form each product in
// registers, and compute in the type A. The argument stride is the length of a row of type A, which is at most the factors' Stride.
type RunKernels[F, A Float] struct {
	// Sum sets dst[r] to Σ p[i] over the entries i of run r. It needs at least one factor.
	Sum func(dst []A, stride int, runs *Runs[F])
	// Scatter adds p[i]∘z[r] to the row of dst that entry i names, for each entry i of each run r. Without factors, p[i] is a number.
	Scatter func(dst Operand[A], stride int, runs *Runs[F], z []A)
}

func referenceRuns[F, A Float]() RunKernels[F, A] {
	return RunKernels[F, A]{Sum: sumRuns[F, A], Scatter: scatterRuns[F, A]}
}

// eachProduct calls use for each entry i of each run r with the elementwise product of first(r, i) and the entry's rows of the factors.
func eachProduct[F, A Float](runs *Runs[F], stride int, first func(product []A, r, i int), use func(product []A, r, i int)) {
	product := make([]A, stride)
	for r := range len(runs.Bounds) - 1 {
		for i := int(runs.Bounds[r]); i < int(runs.Bounds[r+1]); i++ {
			first(product, r, i)
			for _, factor := range runs.Factors {
				for c, x := range rowOf(factor.Matrix, int(factor.IDs[i]), runs.Stride)[:stride] {
					product[c] *= A(x)
				}
			}
			use(product, r, i)
		}
	}
}

func sumRuns[F, A Float](dst []A, stride int, runs *Runs[F]) {
	ones := slices.Repeat([]A{1}, stride)
	clear(dst[:(len(runs.Bounds)-1)*stride])
	eachProduct(runs, stride, func(product []A, _, _ int) { copy(product, ones) }, func(product []A, r, i int) {
		addScaled(rowOf(dst, r, stride), runs.Values[runs.Codes[i]], product)
	})
}

func scatterRuns[F, A Float](dst Operand[A], stride int, runs *Runs[F], z []A) {
	eachProduct(runs, stride, func(product []A, r, _ int) { copy(product, rowOf(z, r, stride)) }, func(product []A, _, i int) {
		addScaled(rowOf(dst.Matrix, int(dst.IDs[i]), stride), runs.Values[runs.Codes[i]], product)
	})
}

func runDots(dst []float64, runs *Runs[float64], z []float64) {
	eachProduct(runs, runs.Stride, func(product []float64, r, _ int) { copy(product, rowOf(z, r, runs.Stride)) }, func(product []float64, _, i int) {
		dst[i] = 0
		for _, x := range product {
			dst[i] += x
		}
	})
}
