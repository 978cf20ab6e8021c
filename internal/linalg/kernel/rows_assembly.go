//go:build amd64 || arm64

package kernel

import "unsafe"

const (
	// These are the prefetch distances of the kernels, in rows.
	gatherAhead, combineAhead, foldAhead, spreadAhead, termsAhead, scatterAhead = 64, 32, 16, 8, 12, 16
	// cachedBytes is the size up to which a matrix is expected to stay in the L2 cache. Prefetching the rows of such a matrix
	// only wastes time.
	cachedBytes = 512 << 10
)

type (
	gatherFunc[T Float] func(dst *T, stride int, bounds *uint32, fibers int, packed *byte, width int,
		rowMask, codeField uint64, values *float64, valueStep int, leaf *T, ahead int)
	foldFunc[T Float] func(dst *T, stride int, counts *uint32, nodes int, bounds *uint32, packed *byte, width int,
		rowMask, codeField uint64, values *float64, valueStep int, leaf *T, ahead int, ids *uint32, idsAhead int, factor, kept *T, keptStep int)
	indexedFunc[T Float] func(dst, sums *T, ids *uint32, n int, other *T, stride, ahead, last int)
	scatterFunc[T Float] func(dst *T, stride int, spans *int, n int, packed *byte, width int,
		rowMask, codeField uint64, values *float64, valueStep int, z *T, ahead int, touched *bool)
	tileFunc[T Float] func(c *T, cStride int, a *T, aRow, aCol int, b *T, bStride, k, tiles, add, ahead, aheadStep int)
)

// rowAssembly holds the generated routines that implement Rows.
type rowAssembly[T Float] struct {
	gather, gatherAhead []gatherFunc[T]
	fold, foldAhead     []foldFunc[T]
	combine, spread     []indexedFunc[T]
	scatter             []scatterFunc[T]
	tile, tileRow       []tileFunc[T]
	tileHeight          []int
	addTerms            func(dst *T, stride int, terms *uint32, n int, sums, factor *T, ahead int)
	blend               func(dst, src *T, bytes int, keep, take float64)
}

func (s *rowAssembly[T]) rows() Rows[T] {
	return Rows[T]{
		Gather: s.Gather, Combine: s.Combine, Fold: s.Fold, Spread: s.Spread, AddTerms: s.AddTerms, Scatter: s.Scatter, Blend: s.Blend,
		Multiply: s.Multiply,
	}
}

func bytesOf[T Float](elements int) int { return elements * int(unsafe.Sizeof(T(0))) }

// fields returns the layout of an entry as the assembly takes it. rowMask selects the row's bits. codeField has the position of
// the code's lowest bit in its low byte, and the code's length in the next byte. valueStep is the number of bytes to advance in
// Values for each entry, which is 0 if the values are coded.
func (e *Entries) fields() (rowMask, codeField uint64, valueStep int) {
	if !e.Coded {
		valueStep = wordBytes
	}
	return 1<<e.RowBits - 1, uint64(e.RowBits | e.CodeBits<<8), valueStep
}

func (s *rowAssembly[T]) Gather(dst []T, stride int, bounds []uint32, e *Entries, first int, leaf []T) {
	routines := s.gather
	if bytesOf[T](len(leaf)) > cachedBytes {
		routines = s.gatherAhead
	}
	fibers := len(bounds) - 1
	if fibers <= 0 {
		return
	}
	_ = dst[fibers*stride-1]
	rowMask, codeField, valueStep := e.fields()
	for c := 0; c < stride; {
		lines := panel((stride-c)/LineOf[T](), len(routines))
		routines[lines-1](&dst[c], bytesOf[T](stride), &bounds[0], fibers, &e.Packed[first*e.Width], e.Width, rowMask, codeField,
			&e.Values[first*valueStep/wordBytes], valueStep, &leaf[c], gatherAhead*e.Width)
		c += lines * LineOf[T]()
	}
}

func (s *rowAssembly[T]) Fold(dst []T, stride int, n Nodes[T]) {
	routines := s.fold
	if bytesOf[T](len(n.Leaf)+len(n.Factor)) > cachedBytes {
		routines = s.foldAhead
	}
	if len(n.Counts) == 0 {
		return
	}
	_, _ = dst[len(n.Counts)*stride-1], n.Bounds[len(n.IDs)]
	kept, keptStep := dst, 0
	if n.Kept != nil {
		kept = n.Kept[:len(n.IDs)*stride]
		keptStep = bytesOf[T](stride)
	}
	e := n.Entries
	rowMask, codeField, valueStep := e.fields()
	for c := 0; c < stride; {
		lines := panel((stride-c)/LineOf[T](), len(routines))
		routines[lines-1](&dst[c], bytesOf[T](stride), &n.Counts[0], len(n.Counts), &n.Bounds[0], &e.Packed[n.First*e.Width], e.Width,
			rowMask, codeField, &e.Values[n.First*valueStep/wordBytes], valueStep, &n.Leaf[c], gatherAhead*e.Width,
			&n.IDs[0], min(foldAhead, cap(n.IDs)-len(n.IDs)), &n.Factor[c], &kept[c], keptStep)
		c += lines * LineOf[T]()
	}
}

// indexedPanels runs a kernel that looks rows up by ids, one panel of columns at a time. dstStep is 1 if each panel writes its
// own columns of dst, and 0 if every panel adds to the same elements of dst.
func indexedPanels[T Float](routines []indexedFunc[T], dst, sums []T, ids []uint32, other []T, stride, ahead, dstStep int) {
	last := max(0, ahead-(cap(ids)-len(ids)))
	if bytesOf[T](max(len(dst), len(other))) <= cachedBytes {
		last = len(ids)
	}
	for c := 0; c < stride && len(ids) > 0; {
		lines := panel((stride-c)/LineOf[T](), len(routines))
		routines[lines-1](&dst[c*dstStep], &sums[c], &ids[0], len(ids), &other[c], bytesOf[T](stride), ahead, last)
		c += lines * LineOf[T]()
	}
}

func (s *rowAssembly[T]) Combine(dst, sums []T, ids []uint32, factor []T) {
	indexedPanels(s.combine, dst, sums[:len(ids)*len(dst)], ids, factor, len(dst), combineAhead, 1)
}

func (s *rowAssembly[T]) Spread(dst, sums []T, ids []uint32, row []T) {
	indexedPanels(s.spread, dst, sums[:len(ids)*len(row)], ids[:len(ids):len(ids)], row, len(row), spreadAhead, 1)
}

func (s *rowAssembly[T]) AddTerms(dst []T, stride int, terms []Term, sums, factor []T) {
	run := func(terms []Term, ahead int) {
		if len(terms) > 0 {
			s.addTerms(&dst[0], bytesOf[T](stride), &terms[0].Dst, len(terms), &sums[0], &factor[0], ahead*int(unsafe.Sizeof(Term{})))
		}
	}
	nearEnd := max(0, len(terms)-termsAhead)
	run(terms[:nearEnd], termsAhead)
	run(terms[nearEnd:], 0)
}

func (s *rowAssembly[T]) Scatter(dst []T, stride int, spans []Span, e *Entries, z []T, touched []bool) {
	rowMask, codeField, valueStep := e.fields()
	for c := 0; c < stride && len(spans) > 0; {
		lines := panel((stride-c)/LineOf[T](), len(s.scatter))
		s.scatter[lines-1](&dst[c], bytesOf[T](stride), &spans[0].First, len(spans), &e.Packed[0], e.Width, rowMask, codeField, &e.Values[0],
			valueStep, &z[c], scatterAhead*e.Width, unsafe.SliceData(touched))
		c += lines * LineOf[T]()
	}
}

func (s *rowAssembly[T]) Blend(dst, src []T, keep, take float64) {
	if n := len(dst); n > 0 {
		_ = src[n-1]
		s.blend(&dst[0], &src[0], bytesOf[T](n), keep, take)
	}
}

func (s *rowAssembly[T]) Multiply(p Product[T]) {
	if p.M == 0 || p.N == 0 || p.K == 0 {
		multiply(p)
		return
	}
	_, _, _ = p.C[(p.M-1)*p.CStride+p.N-1], p.A[(p.M-1)*p.ARow+(p.K-1)*p.ACol], p.B[(p.K-1)*p.BStride+p.N-1]
	add, line := 0, LineOf[T]()
	if p.Add {
		add = 1
	}
	for c := 0; c < p.N; {
		lines := panel((p.N-c)/line, len(s.tile))
		height := s.tileHeight[lines-1]
		// Each step of k prefetches one line of the part of A that a later tile reads.
		ahead, aheadStep := height*p.ARow, line
		if p.ACol != 1 {
			ahead, aheadStep = 4*line, p.ACol
		}
		run := func(routine tileFunc[T], row, tiles int) {
			if tiles > 0 {
				routine(&p.C[row*p.CStride+c], bytesOf[T](p.CStride), &p.A[row*p.ARow], bytesOf[T](p.ARow), bytesOf[T](p.ACol),
					&p.B[c], bytesOf[T](p.BStride), p.K, tiles, add, bytesOf[T](ahead), bytesOf[T](aheadStep))
			}
		}
		run(s.tile[lines-1], 0, p.M/height)
		run(s.tileRow[lines-1], p.M/height*height, p.M%height)
		c += lines * line
	}
}
