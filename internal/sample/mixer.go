package sample

import (
	"tensorcp/internal/linalg"
	"tensorcp/internal/par"
	"tensorcp/internal/rng"
	"tensorcp/internal/tensor/dense"
)

// Mixer is the random orthogonal transform F·D of one mode in CPRAND-MIX, Algorithm 4 of "A Practical Randomized CP Tensor
// Decomposition". D is a diagonal matrix of random signs. The transform evens out the leverage scores of a factor's rows, so that
// uniform sampling works well afterwards.
//
// The paper's F is the complex Fourier transform. Here it is the discrete Hartley transform,
//
//	F[j,k] = (cos(2πjk/n) + sin(2πjk/n))/√n,
//
// so that the mixed tensor and the least-squares problems stay real.
type Mixer struct {
	pool  *par.Pool
	signs []float64
	ffts  par.Local[linalg.FFT]
}

// NewMixer returns a random transform for a mode with the given length.
func NewMixer(p *par.Pool, length int, key rng.Key) *Mixer {
	return &Mixer{pool: p, signs: randomSigns(length, key), ffts: par.NewLocal(p, func() *linalg.FFT { return linalg.NewFFT(length) })}
}

func randomSigns(n int, key rng.Key) []float64 {
	signs := make([]float64, n)
	source := key.Fast()
	for i := range signs {
		signs[i] = float64(source.Uint64()>>63)*2 - 1
	}
	return signs
}

func (m *Mixer) flip(fiber []float64) {
	for i, sign := range m.signs {
		fiber[i] *= sign
	}
}

// MixMode transforms every fiber of a mode of x, in place.
func (m *Mixer) MixMode(x *dense.Tensor, mode int) {
	x.TransformFibers(m.pool, mode, func(worker int, fiber []float64) {
		m.flip(fiber)
		m.ffts.Get(worker).Hartley(fiber)
	})
}

// Mix transforms the columns of a, in place.
func (m *Mixer) Mix(a linalg.Matrix) { m.MixMode(asTensor(a), 0) }

// Unmix undoes Mix.
func (m *Mixer) Unmix(a linalg.Matrix) {
	asTensor(a).TransformFibers(m.pool, 0, func(worker int, fiber []float64) {
		m.ffts.Get(worker).Hartley(fiber)
		m.flip(fiber)
	})
}

// asTensor views a matrix, with its padding, as a dense tensor of order 2 that shares its memory.
func asTensor(a linalg.Matrix) *dense.Tensor { return dense.New([]int{a.Rows, a.Stride}, a.Data) }
