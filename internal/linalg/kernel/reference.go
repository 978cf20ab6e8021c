package kernel

// Reference returns the portable kernels.
func Reference() *Set {
	return &Set{
		Name: "go", Gather: gather, GatherNarrow: gatherNarrow, Narrow: narrow, Combine: combine, Spread: spread,
		Scatter: scatter, Multiply: multiply, RowDots: rowDots, PickDots: pickDots, Hadamard: hadamard, Blend: blend,
	}
}

func rowOf[T float32 | float64](matrix []T, row, stride int) []T {
	return matrix[row*stride:][:stride]
}

func addScaled[T float32 | float64](dst []float64, scale float64, src []T) {
	src = src[:len(dst)]
	for c := range dst {
		dst[c] += scale * float64(src[c])
	}
}

func addProduct(dst, a, b []float64) {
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

func gather(dst []float64, stride int, bounds []uint32, e *Entries, first int, leaf []float64) {
	gatherRows(dst, stride, bounds, e, first, leaf, stride)
}

func gatherNarrow(dst []float64, stride int, bounds []uint32, e *Entries, first int, leaf []float32) {
	gatherRows(dst, stride, bounds, e, first, leaf, NarrowStride(stride))
}

func gatherRows[T float32 | float64](dst []float64, stride int, bounds []uint32, e *Entries, at int, leaf []T, leafStride int) {
	for f := range len(bounds) - 1 {
		sum := rowOf(dst, f, stride)
		clear(sum)
		for range bounds[f+1] - bounds[f] {
			addScaled(sum, e.Value(at), rowOf(leaf, int(e.Row(at)), leafStride))
			at++
		}
	}
}

func narrow(dst []float32, src []float64, stride int) {
	for i := range len(src) / stride {
		row := rowOf(dst, i, NarrowStride(stride))
		for c, x := range rowOf(src, i, stride) {
			row[c] = float32(x)
		}
	}
}

func combine(dst, sums []float64, ids []uint32, factor []float64) {
	for i, id := range ids {
		addProduct(dst, rowOf(sums, i, len(dst)), rowOf(factor, int(id), len(dst)))
	}
}

func spread(dst, sums []float64, ids []uint32, row []float64) {
	for i, id := range ids {
		addProduct(rowOf(dst, int(id), len(row)), rowOf(sums, i, len(row)), row)
	}
}

func scatter(dst []float64, stride int, spans []Span, e *Entries, z []float64) {
	for _, span := range spans {
		for at := span.First; at < span.First+span.Count; at++ {
			addScaled(rowOf(dst, int(e.Row(at)), stride), e.Value(at), rowOf(z, span.Row, stride))
		}
	}
}

func multiply(p Product) {
	for i := range p.M {
		row := p.C[i*p.CStride:][:p.N]
		if !p.Add {
			clear(row)
		}
		for k := range p.K {
			addScaled(row, p.A[i*p.ARow+k*p.ACol], p.B[k*p.BStride:])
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

func hadamard(dst []float64, stride int, ids []uint32, factor []float64) {
	for i, id := range ids {
		row := rowOf(dst, i, stride)
		for c, x := range rowOf(factor, int(id), stride) {
			row[c] *= x
		}
	}
}

func blend(dst, src []float64, keep, take float64) {
	src = src[:len(dst)]
	for c := range dst {
		dst[c] = keep*dst[c] + take*src[c]
	}
}
