// Package rng names random streams by key, so that a draw depends on the seed
// and on what it is for, never on which thread makes it or on what came before.
package rng

import (
	"math/bits"
	"math/rand/v2"
)

// Key names a stream.
type Key uint64

// Seed returns the root key of a run.
func Seed(seed uint64) Key { return Key(mix(seed)) }

// At returns the key of a numbered part: a round, a mode, a block.
func (k Key) At(part int) Key { return Key(mix(uint64(k) ^ mix(uint64(part)+1))) }

// For returns the key of a named purpose.
func (k Key) For(purpose string) Key {
	for _, c := range []byte(purpose) {
		k = k.At(-int(c))
	}
	return k
}

// Stream returns the key's generator, with its distributions.
func (k Key) Stream() *rand.Rand { return rand.New(rand.NewPCG(uint64(k), mix(uint64(k)))) }

// Fast is the SplitMix64 generator, for loops in which a call that is not inlined would show.
type Fast uint64

// Fast returns the key's generator of bare bits.
func (k Key) Fast() Fast { return Fast(mix(^uint64(k))) }

// Uint64 returns the next 64 bits.
func (f *Fast) Uint64() uint64 {
	*f += golden
	return mix(uint64(*f))
}

// After returns the generator as it will be after n numbers, so that tasks can share one stream out.
func (f Fast) After(n int) Fast { return f + Fast(n)*golden }

// Below returns a number from 0 up to n. Its bias, n/2⁶⁴, cannot be seen.
func (f *Fast) Below(n int) int {
	number, _ := bits.Mul64(f.Uint64(), uint64(n))
	return int(number)
}

const golden = 0x9e3779b97f4a7c15

// mix is the SplitMix64 finaliser.
func mix(x uint64) uint64 {
	x += golden
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}

// SortedUniform returns n uniform numbers from [0, 1] in rising order: the running sums of exponential ones, scaled.
func (k Key) SortedUniform(n int) []float64 { return k.FillSorted(make([]float64, n)) }

// FillSorted is SortedUniform into the given memory.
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
