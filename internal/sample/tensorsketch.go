package sample

import (
	"math/cmplx"

	"tensorcp/internal/linalg"
	"tensorcp/internal/par"
	"tensorcp/internal/rng"
	"tensorcp/internal/tensor"
)

// TensorSketch adds each row of a Kronecker product, with a random sign, into one
// of Size buckets. A row's bucket is the sum of one hash per mode and its sign the
// product of one sign per mode, so the sketch of a Kronecker product is a
// convolution of the CountSketches of its factors.
type TensorSketch struct {
	Size    int
	mode    int
	buckets [][]uint32
	signs   [][]float64
}

// NewTensorSketch returns a sketch of the fibers of one mode of a tensor with these numbers of rows.
func NewTensorSketch(rows []int, mode, size int, key rng.Key) *TensorSketch {
	s := &TensorSketch{Size: size, mode: mode}
	for _, other := range tensor.Others(len(rows), mode) {
		buckets := make([]uint32, rows[other])
		stream := key.At(other).Stream()
		for i := range buckets {
			buckets[i] = stream.Uint32N(uint32(size))
		}
		s.buckets = append(s.buckets, buckets)
		s.signs = append(s.signs, randomSigns(rows[other], key.For("signs").At(other)))
	}
	return s
}

// Hash returns the bucket and the sign of fiber i.
func (s *TensorSketch) Hash(fibers *tensor.Batch, i int) (bucket int, sign float64) {
	sign = 1
	for k, indices := range fibers.Index {
		bucket += int(s.buckets[k][indices[i]])
		if bucket >= s.Size {
			bucket -= s.Size
		}
		sign *= s.signs[k][indices[i]]
	}
	return bucket, sign
}

// Kronecker returns the sketch of the Kronecker product of the other modes' factors.
func (s *TensorSketch) Kronecker(e linalg.Engine, others []linalg.Matrix) linalg.Matrix {
	ffts := par.NewLocal(e.Pool, func() *linalg.FFT { return linalg.NewFFT(s.Size) })
	spectra := make([][][]complex128, len(others))
	var transforms []par.Loop
	width := 1
	for k, factor := range others {
		spectra[k] = make([][]complex128, factor.Cols)
		width *= factor.Cols
		transforms = append(transforms, par.Loop{Tasks: factor.Cols, Body: func(worker, column int) {
			counts := make([]complex128, s.Size)
			for row, bucket := range s.buckets[k] {
				counts[bucket] += complex(s.signs[k][row]*factor.At(row, column), 0)
			}
			ffts.Get(worker).Forward(counts)
			spectra[k][column] = counts
		}})
	}
	e.Together(transforms...)
	sketch := e.Zeros(s.Size, width)
	e.Ranges(width, 8, func(worker, lo, hi int) {
		product := make([]complex128, s.Size)
		for column := lo; column < hi; column++ {
			for i := range product {
				product[i] = complex(1/float64(s.Size), 0)
			}
			for k, rest := len(others)-1, column; k >= 0; k, rest = k-1, rest/others[k].Cols {
				for i, c := range spectra[k][rest%others[k].Cols] {
					product[i] *= cmplx.Conj(c)
				}
			}
			// The forward transform of the conjugate is the inverse one, as the result is real.
			ffts.Get(worker).Forward(product)
			for i, c := range product {
				sketch.Set(i, column, real(c))
			}
		}
	})
	return sketch
}

// Times returns X·Sᵀ·z: the sketched unfolding, which is never formed, times a matrix with a row per bucket.
func (s *TensorSketch) Times(e linalg.Engine, x tensor.Local, z linalg.Matrix) linalg.Matrix {
	// Rows [0, Size) of signed hold z and the rest −z, so that a fiber needs only a row number.
	signed := e.Zeros(2*s.Size, z.Cols)
	e.EachBlock(s.Size, func(_, lo, hi int) {
		copy(signed.Slice(lo, hi).Data, z.Slice(lo, hi).Data)
		e.Blend(signed.Slice(s.Size+lo, s.Size+hi).Data, z.Slice(lo, hi).Data, 0, -1)
	})
	return x.AddAllFibers(e, s.mode, signed, func(fibers *tensor.Batch, i int) int {
		bucket, sign := s.Hash(fibers, i)
		if sign < 0 {
			bucket += s.Size
		}
		return bucket
	})
}
