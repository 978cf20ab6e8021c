// Package rng names random streams by key, so that a draw depends on the seed
// and on what it is for, never on which thread makes it or on what came before.
package rng

import "math/rand/v2"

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

// Source returns the bare generator, for loops where an interface call shows.
func (k Key) Source() *rand.PCG { return rand.NewPCG(uint64(k), mix(uint64(k))) }

// Stream returns the generator with its distributions.
func (k Key) Stream() *rand.Rand { return rand.New(k.Source()) }

// mix is the SplitMix64 finaliser.
func mix(x uint64) uint64 {
	x += 0x9e3779b97f4a7c15
	x = (x ^ x>>30) * 0xbf58476d1ce4e5b9
	x = (x ^ x>>27) * 0x94d049bb133111eb
	return x ^ x>>31
}
