// Package rng derives independent random streams from a seed, by keys. A key is a hash of the seed and of a path such
// as purpose, round, mode and block. So a draw depends only on the seed and on what the draw is for, and never on which
// thread makes it or on the draws that came before.
package rng

import (
	"math/bits"
	"math/rand/v2"
)

// Key identifies a random stream, and is the parent of further keys.
type Key uint64

// Seed returns the root key of a run.
func Seed(seed uint64) Key { return Key(mix(seed)) }

// At returns the child key for a number, such as that of a round, a mode or a block.
func (k Key) At(part int) Key { return Key(mix(uint64(k) ^ mix(uint64(part)+1))) }

// For returns the child key for a named purpose. The name is hashed into the key, so changing it changes the results.
func (k Key) For(purpose string) Key {
	for _, c := range []byte(purpose) {
		k = k.At(-int(c))
	}
	return k
}

// Stream returns a new PCG generator at the start of the key's stream.
func (k Key) Stream() *rand.Rand { return rand.New(rand.NewPCG(uint64(k), mix(uint64(k)))) }

// Fast is a SplitMix64 generator. Its methods are inlined, so it suits hot loops where a call to a rand.Rand would be a
// large part of the cost.
type Fast uint64

// Fast returns a new SplitMix64 generator for the key. Its numbers differ from those of Stream.
func (k Key) Fast() Fast { return Fast(mix(^uint64(k))) }

// Uint64 returns the next 64 bits.
func (f *Fast) Uint64() uint64 {
	*f += golden
	return mix(uint64(*f))
}

// After returns the generator as it will be after n draws, in constant time, so that parallel tasks can each draw their
// own part of one stream.
func (f Fast) After(n int) Fast { return f + Fast(n)*golden }

// Below returns a uniform integer in [0, n). Its bias, of the order of n/2⁶⁴, is negligible.
func (f *Fast) Below(n int) int {
	number, _ := bits.Mul64(f.Uint64(), uint64(n))
	return int(number)
}

// golden is the increment of SplitMix64, 2⁶⁴ divided by the golden ratio.
const golden = 0x9e3779b97f4a7c15

// mix is the SplitMix64 finaliser.
func mix(x uint64) uint64 {
	x += golden
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}

// SortedUniform returns n uniform numbers from [0, 1] in rising order. It needs no sort: the numbers are the running
// sums of n+1 exponential variates, divided by their total.
func (k Key) SortedUniform(n int) []float64 { return k.FillSorted(make([]float64, n)) }

// FillSorted fills sums with the numbers of SortedUniform(len(sums)), and returns sums.
func (k Key) FillSorted(sums []float64) []float64 {
	stream := k.Stream()
	total := 0.0
	for i := range sums {
		total += stream.ExpFloat64()
		sums[i] = total
	}
	total += stream.ExpFloat64()
	for i := range sums {
		sums[i] /= total
	}
	return sums
}

// Permutation is a random order of the numbers under some bound, which takes no memory.
type Permutation struct {
	n, mask, shift uint64
	keys           [3]uint64
}

// Permutation returns the key's order of the numbers under n.
func (k Key) Permutation(n int) Permutation {
	width := uint64(bits.Len64(uint64(n - 1)))
	return Permutation{n: uint64(n), mask: 1<<width - 1, shift: width/2 + 1, keys: [3]uint64{uint64(k.At(0)), uint64(k.At(1)), uint64(k.At(2))}}
}

// At returns the number at place i. Each step maps the numbers under a power of 2 one to one, and the steps are repeated until
// the result is under n.
func (p Permutation) At(i int) int {
	for x := uint64(i); ; {
		for _, key := range p.keys {
			x = (x + key>>32) * (key | 1) & p.mask
			x ^= x >> p.shift
		}
		if x < p.n {
			return int(x)
		}
	}
}
