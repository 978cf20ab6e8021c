package kernel

// Reference returns the portable kernels.
func Reference() *Set {
	return &Set{
		Name: "go", Gather: gather, Combine: combine, Spread: spread,
		Scatter: scatter, Multiply: multiply, RowDots: rowDots, PickDots: pickDots, Hadamard: hadamard, Blend: blend,
	}
}

func rowOf(matrix []float64, row, stride int) []float64 {
	return matrix[row*stride:][:stride]
}

func addScaled(dst []float64, scale float64, src []float64) {
	src = src[:len(dst)]
	for c := range dst {
		dst[c] += scale * src[c]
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

func gather(dst []float64, stride int, bounds []uint32, e *Entries, at int, leaf []float64) {
	for f := range len(bounds) - 1 {
		sum := rowOf(dst, f, stride)
		clear(sum)
		for range bounds[f+1] - bounds[f] {
			addScaled(sum, e.Value(at), rowOf(leaf, int(e.Row(at)), stride))
			at++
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
