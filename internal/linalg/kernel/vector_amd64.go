package kernel

import "golang.org/x/sys/cpu"

const (
	wordBytes = 8
	// These say how many rows ahead the kernels prefetch.
	gatherAhead, combineAhead, spreadAhead, scatterAhead, dotsAhead = 32, 32, 8, 16, 16
	// cachedBytes is the size up to which a matrix stays in L2, where prefetching only costs.
	cachedBytes = 512 << 10
)

// Strides and steps in the signatures of the assembly are in bytes.
type (
	gatherFunc func(dst *float64, stride int, bounds *uint32, fibers int, packed *byte, width int,
		rowMask, codeField uint64, values *float64, valueStep int, leaf *float64, ahead int)
	indexedFunc func(dst, sums *float64, ids *uint32, n int, other *float64, stride, ahead, last int)
	scatterFunc func(dst *float64, stride int, spans *int, n int, packed *byte, width int,
		rowMask, codeField uint64, values *float64, valueStep int, z *float64, ahead int)
	tileFunc func(c *float64, cStride int, a *float64, aRow, aCol int, b *float64, bStride, k, tiles, add, ahead, aheadStep int)
)

// assembly is the generated code of one instruction set. A routine at position
// i of a list holds i+1 cache lines of a row in registers; wider rows are done
// in panels.
type assembly struct {
	gather, gatherAhead       []gatherFunc
	combine, spread, pickDots []indexedFunc
	scatter                   []scatterFunc
	tile, tileRow             []tileFunc
	tileHeight                []int

	rowDots  func(dst, a, b *float64, n, stride int)
	hadamard func(dst *float64, ids *uint32, factor *float64, n, stride int)
	blend    func(dst, src *float64, bytes int, keep, take float64)
}

func vectorSets() []*Set {
	var sets []*Set
	if !cpu.X86.HasAVX2 || !cpu.X86.HasFMA || !cpu.X86.HasBMI1 {
		return nil
	}
	if cpu.X86.HasAVX512F && cpu.X86.HasAVX512DQ && cpu.X86.HasAVX512VL {
		sets = append(sets, assemblyAVX512.set("avx512"))
	}
	return append(sets, assemblyAVX2.set("avx2"))
}

func (s *assembly) set(name string) *Set {
	return &Set{
		Name: name, Gather: s.Gather, Combine: s.Combine, Spread: s.Spread,
		Scatter: s.Scatter, Multiply: s.Multiply, RowDots: s.RowDots, PickDots: s.PickDots, Hadamard: s.Hadamard, Blend: s.Blend,
	}
}

// panel returns how many of the remaining columns to take next, in lines, so that panels come out even.
func panel(columns, widest int) int {
	lines := columns / Line
	if lines <= widest {
		return lines
	}
	panels := (lines + widest - 1) / widest
	return (lines + panels - 1) / panels
}

// fields returns the row mask, the BEXTR control of the code, and the step through Values per entry.
func (e *Entries) fields() (rowMask, codeField uint64, valueStep int) {
	if !e.Coded {
		valueStep = wordBytes
	}
	return 1<<e.RowBits - 1, uint64(e.RowBits | e.CodeBits<<8), valueStep
}

func (s *assembly) Gather(dst []float64, stride int, bounds []uint32, e *Entries, first int, leaf []float64) {
	routines := s.gather
	if len(leaf)*wordBytes > cachedBytes {
		routines = s.gatherAhead
	}
	fibers := len(bounds) - 1
	if fibers <= 0 {
		return
	}
	_ = dst[fibers*stride-1]
	rowMask, codeField, valueStep := e.fields()
	for c := 0; c < stride; {
		lines := panel(stride-c, len(routines))
		routines[lines-1](&dst[c], stride*wordBytes, &bounds[0], fibers, &e.Packed[first*e.Width], e.Width, rowMask, codeField,
			&e.Values[first*valueStep/wordBytes], valueStep, &leaf[c], gatherAhead*e.Width)
		c += lines * Line
	}
}

// indexedPanels runs routines that look up rows by ids. dstStep is 0 if every panel adds into the same dst.
func indexedPanels(routines []indexedFunc, dst, sums []float64, ids []uint32, other []float64, stride, ahead, dstStep int) {
	last := max(0, ahead-(cap(ids)-len(ids)))
	if max(len(dst), len(other))*wordBytes <= cachedBytes {
		last = len(ids)
	}
	for c := 0; c < stride && len(ids) > 0; {
		lines := panel(stride-c, len(routines))
		routines[lines-1](&dst[c*dstStep], &sums[c], &ids[0], len(ids), &other[c], stride*wordBytes, ahead, last)
		c += lines * Line
	}
}

func (s *assembly) Combine(dst, sums []float64, ids []uint32, factor []float64) {
	indexedPanels(s.combine, dst, sums[:len(ids)*len(dst)], ids, factor, len(dst), combineAhead, 1)
}

func (s *assembly) Spread(dst, sums []float64, ids []uint32, row []float64) {
	indexedPanels(s.spread, dst, sums[:len(ids)*len(row)], ids[:len(ids):len(ids)], row, len(row), spreadAhead, 1)
}

func (s *assembly) Scatter(dst []float64, stride int, spans []Span, e *Entries, z []float64) {
	rowMask, codeField, valueStep := e.fields()
	for c := 0; c < stride && len(spans) > 0; {
		lines := panel(stride-c, len(s.scatter))
		s.scatter[lines-1](&dst[c], stride*wordBytes, &spans[0].First, len(spans), &e.Packed[0], e.Width, rowMask, codeField, &e.Values[0],
			valueStep, &z[c], scatterAhead*e.Width)
		c += lines * Line
	}
}

func (s *assembly) Multiply(p Product) {
	if p.M == 0 || p.N == 0 || p.K == 0 {
		multiply(p)
		return
	}
	_, _, _ = p.C[(p.M-1)*p.CStride+p.N-1], p.A[(p.M-1)*p.ARow+(p.K-1)*p.ACol], p.B[(p.K-1)*p.BStride+p.N-1]
	add := 0
	if p.Add {
		add = 1
	}
	for c := 0; c < p.N; {
		lines := panel(p.N-c, len(s.tile))
		height := s.tileHeight[lines-1]
		// Each step of k prefetches one line of the part of A that a later tile reads.
		ahead, aheadStep := height*p.ARow, Line
		if p.ACol != 1 {
			ahead, aheadStep = 4*Line, p.ACol
		}
		run := func(routine tileFunc, row, tiles int) {
			if tiles > 0 {
				routine(&p.C[row*p.CStride+c], p.CStride*wordBytes, &p.A[row*p.ARow], p.ARow*wordBytes, p.ACol*wordBytes,
					&p.B[c], p.BStride*wordBytes, p.K, tiles, add, ahead*wordBytes, aheadStep*wordBytes)
			}
		}
		run(s.tile[lines-1], 0, p.M/height)
		run(s.tileRow[lines-1], p.M/height*height, p.M%height)
		c += lines * Line
	}
}

func (s *assembly) RowDots(dst, a, b []float64, stride int) {
	if n := len(dst); n > 0 {
		_, _ = a[n*stride-1], b[n*stride-1]
		s.rowDots(&dst[0], &a[0], &b[0], n, stride*wordBytes)
	}
}

func (s *assembly) PickDots(dst, a []float64, ids []uint32, y []float64) {
	clear(dst[:len(ids)])
	indexedPanels(s.pickDots, dst, y, ids, a, len(y), dotsAhead, 0)
}

func (s *assembly) Hadamard(dst []float64, stride int, ids []uint32, factor []float64) {
	if n := len(ids); n > 0 {
		_ = dst[n*stride-1]
		s.hadamard(&dst[0], &ids[0], &factor[0], n, stride*wordBytes)
	}
}

func (s *assembly) Blend(dst, src []float64, keep, take float64) {
	if n := len(dst); n > 0 {
		_ = src[n-1]
		s.blend(&dst[0], &src[0], n*wordBytes, keep, take)
	}
}
