package linalg

import (
	"math"
	"math/cmplx"

	"gonum.org/v1/gonum/dsp/fourier"
)

// FFT computes discrete Fourier transforms of one length n, in O(n log n) time for every n. The transform of gonum is quadratic
// in a large prime factor of n, so such a length is handled as a convolution whose length has only small prime factors
// (Bluestein's algorithm). Each thread needs its own FFT.
type FFT struct {
	plan *fourier.CmplxFFT
	// chirp, filter and padded are used by Bluestein's algorithm, and are nil if the length does not need it.
	chirp, filter, padded []complex128
	line                  []complex128
}

// NewFFT returns the transform of length n.
func NewFFT(n int) *FFT {
	const slowFactor = 23
	f := &FFT{line: make([]complex128, n)}
	if smooth(n, slowFactor) {
		f.plan = fourier.NewCmplxFFT(n)
		return f
	}
	size := SmoothLength(2*n - 1)
	f.plan = fourier.NewCmplxFFT(size)
	f.chirp = make([]complex128, n)
	f.filter = make([]complex128, size)
	f.padded = make([]complex128, size)
	for k := range n {
		f.chirp[k] = cmplx.Rect(1, -math.Pi*float64(uint64(k)*uint64(k)%uint64(2*n))/float64(n))
		f.filter[k] = cmplx.Conj(f.chirp[k]) / complex(float64(size), 0)
		f.filter[(size-k)%size] = f.filter[k]
	}
	f.plan.Coefficients(f.filter, f.filter)
	return f
}

// SmoothLength returns the first length from n on that has no prime factor above 5.
func SmoothLength(n int) int {
	for !smooth(n, 5) {
		n++
	}
	return n
}

func smooth(n, largest int) bool {
	for factor := 2; factor <= largest; factor++ {
		for n%factor == 0 {
			n /= factor
		}
	}
	return n == 1
}

// Forward transforms x in place, without scaling.
func (f *FFT) Forward(x []complex128) {
	if f.chirp == nil {
		f.plan.Coefficients(x, x)
		return
	}
	clear(f.padded)
	for k, c := range f.chirp {
		f.padded[k] = x[k] * c
	}
	f.plan.Coefficients(f.padded, f.padded)
	for k, c := range f.filter {
		f.padded[k] *= c
	}
	f.plan.Sequence(f.padded, f.padded)
	for k, c := range f.chirp {
		x[k] = f.padded[k] * c
	}
}

// Hartley applies the orthogonal Hartley transform, which is real and its own inverse, in place.
func (f *FFT) Hartley(x []float64) {
	for k, value := range x {
		f.line[k] = complex(value, 0)
	}
	f.Forward(f.line)
	scale := 1 / math.Sqrt(float64(len(x)))
	for k, c := range f.line {
		x[k] = (real(c) - imag(c)) * scale
	}
}
