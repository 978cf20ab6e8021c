package sample

import (
	"math/cmplx"

	"gonum.org/v1/gonum/floats"

	"tensorcp/internal/linalg"
	"tensorcp/internal/par"
	"tensorcp/internal/rng"
	"tensorcp/internal/tensor"
)

// TensorSketch is the sketch in Definition 2 of "Fast and Accurate Randomized Algorithms for Low-rank Tensor Decompositions". It
// is a matrix S that adds each row of a Kronecker product, with a random sign, to one of Size buckets. The row with the index iₖ
// in each factor k has
//
//	bucket = (Σₖ hₖ(iₖ)) mod Size
//	sign   = ∏ₖ sₖ(iₖ)
//
// where each hₖ(i) is a uniform random bucket and each sₖ(i) is a random sign. The sketch of a Kronecker product is then the
// cyclic convolution of the CountSketches of its factors, which the FFT computes.
//
// The paper needs only 3-wise and 4-wise independent hash functions; here hₖ and sₖ are tables of independent draws. The paper
// also stores the sketched unfolding of the tensor. For a long mode that matrix is larger than a sparse tensor, so Times applies
// the sketch anew in each call.
type TensorSketch struct {
	Size int
	mode int
	// hashes[k][i] holds the bucket and the sign of row i of the k-th mode in the order of tensor.Others.
	hashes [][]hash
}

// hash packs a bucket and a sign into one number: twice the bucket, plus 1 if the sign is negative.
type hash uint32

func (h hash) bucket() int { return int(h / 2) }

func (h hash) sign() float64 { return 1 - 2*float64(h%2) }

// NewTensorSketch returns a sketch with size buckets for the fibers of one mode. rows holds the number of rows of every mode of the tensor.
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

// hashAll writes the combined hash of each fiber to dst. It does not branch on the buckets or the signs, which cannot be predicted.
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
			// The convolution is real, so the forward transform of its conjugated spectrum equals the inverse transform of its spectrum.
			ffts.Get(worker).Forward(product)
			for i, c := range product {
				sketch.Set(i, column, real(c))
			}
		}
	})
	return sketch
}

// Times returns X·Sᵀ·z, where X is the unfolding of the mode, S is the sketch, and z has one row for each bucket. The sketched
// unfolding X·Sᵀ is never formed.
func (s *TensorSketch) Times(e linalg.Engine, x tensor.Local, z linalg.Matrix) linalg.Matrix {
	// signed holds each row of z followed by its negative, so that a fiber's hash is the number of the row that it needs.
	signed := e.Zeros(2*s.Size, z.Cols)
	e.EachBlock(s.Size, func(_, lo, hi int) {
		for bucket := lo; bucket < hi; bucket++ {
			copy(signed.Padded(2*bucket), z.Padded(bucket))
			e.Blend(signed.Padded(2*bucket+1), z.Padded(bucket), 0, -1)
		}
	})
	return x.AddAllFibers(e, s.mode, signed, s.hashAll)
}

// Of returns S·Xᵀ·v, the sketch of Xᵀ·v, where X is the unfolding of the mode and v has one row for each row of the mode.
func (s *TensorSketch) Of(e linalg.Engine, x tensor.Local, v linalg.Matrix) linalg.Matrix {
	bySign, sketch := x.DotAllFibers(e, s.mode, v, 2*s.Size, s.hashAll), e.Zeros(s.Size, v.Cols)
	e.EachRow(s.Size, func(_, bucket int) { floats.SubTo(sketch.Row(bucket), bySign.Row(2*bucket), bySign.Row(2*bucket+1)) })
	return sketch
}
