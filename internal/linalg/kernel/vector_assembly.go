//go:build amd64 || arm64

package kernel

const (
	wordBytes = 8
	// These are the prefetch distances of the kernels, in rows.
	dotsAhead, pickAhead = 16, 8
)

// Strides and steps in the signatures of the assembly are in bytes.
type convertFunc func(double *float64, single *float32, n, doubleStride, singleStride int)

// assembly holds the generated routines of one instruction set. In each list of routines, the routine at position i keeps i+1
// cache lines of a row in registers. A row that is too wide for the last routine is processed in several panels of columns.
type assembly struct {
	double        rowAssembly[float64]
	single        rowAssembly[float32]
	narrow, widen convertFunc

	doubleRuns   runAssembly[float64, float64]
	singleRuns   runAssembly[float32, float32]
	wideningRuns runAssembly[float32, float64]
	runDots      []runsFunc[float64]

	pickDots  []indexedFunc[float64]
	fiberDots []fiberDotsFunc

	rowDots    func(dst, a, b *float64, n, stride int)
	hadamard   func(dst *float64, ids *uint32, factor *float64, n, stride, ahead int)
	pickScaled func(dst *float64, ids *uint32, factor *float64, n, stride, ahead int, scales *float64)
}

func (s *assembly) set(name string) *Set {
	return &Set{
		Name: name, Rows: s.double.rows(), Single: s.single.rows(), Narrow: s.narrow.run, Widen: s.widen.run,
		RowDots: s.RowDots, PickDots: s.PickDots, PickScaled: s.PickScaled, Hadamard: s.Hadamard,
		FiberDots: s.FiberDots, Quotients: vectorQuotients, TileRows: s.double.tileHeight[0], RunDots: s.RunDots, Unpack: vectorUnpack, Select: vectorSelect,
		Saturate: vectorSaturate, Exps: vectorExps, Adagrad: vectorAdagrad,
		Runs: s.doubleRuns.kernels(), SingleRuns: s.singleRuns.kernels(), WideningRuns: s.wideningRuns.kernels(),
	}
}

func (convert convertFunc) run(double []float64, single []float32, doubleStride, singleStride int) {
	if n := len(double) / doubleStride; n > 0 {
		_ = single[n*singleStride-1]
		convert(&double[0], &single[0], n, doubleStride*wordBytes, bytesOf[float32](singleStride))
	}
}

// panel returns the width of the next panel in cache lines, given the number of lines that remain and the widest routine. It
// makes the panels of a row about equally wide.
func panel(lines, widest int) int {
	if lines <= widest {
		return lines
	}
	panels := (lines + widest - 1) / widest
	return (lines + panels - 1) / panels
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
		s.hadamard(&dst[0], &ids[0], &factor[0], n, stride*wordBytes, pickAhead)
	}
}

func (s *assembly) PickScaled(dst []float64, stride int, ids []uint32, factor, scales []float64) {
	if n := len(ids); n > 0 {
		_, _ = dst[n*stride-1], scales[n-1]
		s.pickScaled(&dst[0], &ids[0], &factor[0], n, stride*wordBytes, pickAhead, &scales[0])
	}
}

// Prefetch asks the CPU to load the first and last cache lines of memory, and a few evenly spaced lines between them, which is
// enough for a search or a copy to get under way. memory must not be empty.
func Prefetch(memory []byte) {
	const parts = 8
	prefetchLines(&memory[0], len(memory), max(Line*wordBytes, len(memory)/parts))
}
