//go:build amd64 || arm64

package kernel

import "math"

type fiberDotsFunc func(dst *float64, stride int, bounds *uint32, fibers int, packed *byte, width int, rowMask uint64,
	y, leaf *float64, ahead int)

func (s *assembly) FiberDots(dst []float64, stride int, bounds []uint32, e *Entries, first int, y, leaf []float64) {
	fibers := len(bounds) - 1
	if fibers <= 0 {
		return
	}
	_ = y[fibers*stride-1]
	clear(dst[:bounds[fibers]-bounds[0]])
	ahead := 0
	if bytesOf[float64](len(leaf)) > cachedBytes {
		ahead = gatherAhead * e.Width
	}
	rowMask, _, _ := e.fields()
	for c := 0; c < stride; {
		lines := panel((stride-c)/Line, len(s.fiberDots))
		s.fiberDots[lines-1](&dst[0], stride*wordBytes, &bounds[0], fibers, &e.Packed[first*e.Width], e.Width, rowMask, &y[c], &leaf[c], ahead)
		c += lines * Line
	}
}

// logConstants holds the constants of quotientsOfFours, each repeated four times to fill a vector. Their order is the one that
// the generator's package catalog declares.
var logConstants = func() (table []uint64) {
	bits := math.Float64bits
	rootHalf := bits(math.Sqrt(0.5))
	constants := []uint64{bits(LeastRate), bits(1) - rootHalf, 1<<52 - 1, rootHalf, bits(1 << 52), bits(1<<52 + 1023), bits(1), bits(math.Ln2)}
	for power := 1.0; power < 20; power += 2 {
		constants = append(constants, bits(2/power))
	}
	for _, c := range constants {
		table = append(table, c, c, c, c)
	}
	return table
}()

func vectorQuotients(rates, counts []float64) (logs, products float64) {
	whole := len(rates) / 4 * 4
	logs, products = quotients(rates[whole:], counts[whole:])
	if whole == 0 {
		return logs, products
	}
	var sums [8]float64
	quotientsOfFours(&rates[0], &counts[0], whole/4, &logConstants[0], &sums[0])
	for lane := range 4 {
		logs += sums[lane]
		products += sums[4+lane]
	}
	return logs, products
}
