package kernel

import (
	"math"
)

// Reference returns the portable kernels.
func Reference() *Set {
	return &Set{
		Name: "go", Rows: referenceRows[float64](), Single: referenceRows[float32](), Narrow: narrow, Widen: widen,
		TileRows: 1, RowDots: rowDots, PickDots: pickDots, PickScaled: pickScaled, Hadamard: hadamard,
		FiberDots: fiberDots, Quotients: quotients, RunDots: runDots, Unpack: unpack, Select: selectRange,
		Saturate: saturate, Exps: exps, Adagrad: adagrad,
		Runs: referenceRuns[float64, float64](), SingleRuns: referenceRuns[float32, float32](), WideningRuns: referenceRuns[float32, float64](),
	}
}

func referenceRows[T Float]() Rows[T] {
	return Rows[T]{
		Gather: gather[T], Combine: combine[T], Fold: fold[T], Spread: spread[T], AddTerms: addTerms[T], Scatter: scatter[T], Blend: blend[T],
		Multiply: multiply[T],
	}
}

func rowOf[T Float](matrix []T, row, stride int) []T {
	return matrix[row*stride:][:stride]
}

func addScaled[T Float](dst []T, scale float64, src []T) {
	src = src[:len(dst)]
	for c := range dst {
		dst[c] += T(scale) * src[c]
	}
}

func addProduct[T Float](dst, a, b []T) {
	a, b = a[:len(dst)], b[:len(dst)]
	for c := range dst {
		dst[c] += a[c] * b[c]
	}
}

func dot(a, b []float64) float64 {
	b = b[:len(a)]
	sum := 0.0
	for c := range a {
		sum += a[c] * b[c]
	}
	return sum
}

func gather[T Float](dst []T, stride int, bounds []uint32, e *Entries, at int, leaf []T) {
	for f := range len(bounds) - 1 {
		sum := rowOf(dst, f, stride)
		clear(sum)
		for range bounds[f+1] - bounds[f] {
			addScaled(sum, e.Value(at), rowOf(leaf, int(e.Row(at)), stride))
			at++
		}
	}
}

func combine[T Float](dst, sums []T, ids []uint32, factor []T) {
	for i, id := range ids {
		addProduct(dst, rowOf(sums, i, len(dst)), rowOf(factor, int(id), len(dst)))
	}
}

func fold[T Float](dst []T, stride int, n Nodes[T]) {
	sum := make([]T, stride)
	fiber, at := 0, n.First
	for node, count := range n.Counts {
		total := rowOf(dst, node, stride)
		clear(total)
		for range count {
			if n.Kept != nil {
				sum = rowOf(n.Kept, fiber, stride)
			}
			gather(sum, stride, n.Bounds[fiber:fiber+2], n.Entries, at, n.Leaf)
			combine(total, sum, n.IDs[fiber:fiber+1], n.Factor)
			at += int(n.Bounds[fiber+1] - n.Bounds[fiber])
			fiber++
		}
	}
}

func spread[T Float](dst, sums []T, ids []uint32, row []T) {
	for i, id := range ids {
		addProduct(rowOf(dst, int(id), len(row)), rowOf(sums, i, len(row)), row)
	}
}

func addTerms[T Float](dst []T, stride int, terms []Term, sums, factor []T) {
	for _, term := range terms {
		addProduct(rowOf(dst, int(term.Dst), stride), rowOf(sums, int(term.Sum), stride), rowOf(factor, int(term.Factor), stride))
	}
}

func scatter[T Float](dst []T, stride int, spans []Span, e *Entries, z []T, touched []bool) {
	for _, span := range spans {
		for at := span.First; at < span.First+span.Count; at++ {
			addScaled(rowOf(dst, int(e.Row(at)), stride), e.Value(at), rowOf(z, span.Row, stride))
			if touched != nil {
				touched[e.Row(at)] = true
			}
		}
	}
}

func multiply[T Float](p Product[T]) {
	for i := range p.M {
		row := p.C[i*p.CStride:][:p.N]
		if !p.Add {
			clear(row)
		}
		for k := range p.K {
			addScaled(row, float64(p.A[i*p.ARow+k*p.ACol]), p.B[k*p.BStride:])
		}
	}
}

func rowDots(dst, a, b []float64, stride int) {
	for i := range dst {
		dst[i] = dot(rowOf(a, i, stride), rowOf(b, i, stride))
	}
}

func pickDots(dst, a []float64, ids []uint32, y []float64) {
	for i, id := range ids {
		dst[i] = dot(rowOf(a, int(id), len(y)), y)
	}
}

func pickScaled(dst []float64, stride int, ids []uint32, factor, scales []float64) {
	for i, id := range ids {
		row := rowOf(dst, i, stride)
		for c, x := range rowOf(factor, int(id), stride) {
			row[c] = scales[i] * x
		}
	}
}

func hadamard(dst []float64, stride int, ids []uint32, factor []float64) {
	for i, id := range ids {
		row := rowOf(dst, i, stride)
		for c, x := range rowOf(factor, int(id), stride) {
			row[c] *= x
		}
	}
}

func fiberDots(dst []float64, stride int, bounds []uint32, e *Entries, first int, y, leaf []float64) {
	i := 0
	for f := range len(bounds) - 1 {
		for range bounds[f+1] - bounds[f] {
			dst[i] = dot(rowOf(y, f, stride), rowOf(leaf, int(e.Row(first+i)), stride))
			i++
		}
	}
}

func quotients(rates, counts []float64) (logs, products float64) {
	for i, rate := range rates {
		rate = max(rate, LeastRate)
		logs += counts[i] * math.Log(rate)
		products += counts[i] * rate
		rates[i] = counts[i] / rate
	}
	return logs, products
}

func blend[T Float](dst, src []T, keep, take float64) {
	src = src[:len(dst)]
	for c := range dst {
		dst[c] = T(keep)*dst[c] + T(take)*src[c]
	}
}

func narrow(double []float64, single []float32, doubleStride, singleStride int) {
	for i := range len(double) / doubleStride {
		row := rowOf(single, i, singleStride)
		for c, x := range rowOf(double, i, doubleStride) {
			row[c] = float32(x)
		}
	}
}

func widen(double []float64, single []float32, doubleStride, singleStride int) {
	for i := range len(double) / doubleStride {
		row := rowOf(double, i, doubleStride)
		for c, x := range rowOf(single, i, singleStride)[:doubleStride] {
			row[c] = float64(x)
		}
	}
}
