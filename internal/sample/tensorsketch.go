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
	Size int
	mode int
	// hashes has one for each row of each other mode.
	hashes [][]hash
}

// hash is twice a bucket, plus 1 if the sign is negative.
type hash uint32

func (h hash) bucket() int { return int(h / 2) }

func (h hash) sign() float64 { return 1 - 2*float64(h%2) }

// NewTensorSketch returns a sketch of the fibers of one mode of a tensor with these numbers of rows.
func NewTensorSketch(rows []int, mode, size int, key rng.Key) *TensorSketch {
	s := &TensorSketch{Size: size, mode: mode}
	for _, other := range tensor.Others(len(rows), mode) {
		hashes := make([]hash, rows[other])
		stream := key.At(other).Stream()
		for i, sign := range randomSigns(rows[other], key.For("signs").At(other)) {
			hashes[i] = hash(2*stream.Uint32N(uint32(size))) + hash((1-sign)/2)
		}
		s.hashes = append(s.hashes, hashes)
	}
	return s
}

// hashAll writes the hash of each fiber. Buckets and signs cannot be predicted, so it has no branch on them.
func (s *TensorSketch) hashAll(dst []uint32, fibers *tensor.Batch) {
	clear(dst)
	wrap := 2 * uint64(s.Size)
	for k, hashes := range s.hashes {
		for i, index := range fibers.Index[k][:len(dst)] {
			own := uint64(hashes[index])
			sum := (uint64(dst[i]) + own&^1) ^ own&1
			dst[i] = uint32(min(sum, sum-wrap))
		}
	}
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
			for row, h := range s.hashes[k] {
				counts[h.bucket()] += complex(h.sign()*factor.At(row, column), 0)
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
	// signed has a row for each hash, so that a fiber needs only a row number.
	signed := e.Zeros(2*s.Size, z.Cols)
	e.EachBlock(s.Size, func(_, lo, hi int) {
		for bucket := lo; bucket < hi; bucket++ {
			copy(signed.Padded(2*bucket), z.Padded(bucket))
			e.Blend(signed.Padded(2*bucket+1), z.Padded(bucket), 0, -1)
		}
	})
	return x.AddAllFibers(e, s.mode, signed, s.hashAll)
}
